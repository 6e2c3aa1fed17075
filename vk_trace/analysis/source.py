"""The text of a line to look at, and of those around it.

A trace may come from anyone, so a path in it is no permission to read. Only source files that lie
under one folder are read, and none that is hidden.
"""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.reading import decoded, read_bytes
from vk_trace.basics.text import excerpt, storable
from vk_trace.store.sites import Frame, is_packaged

_AROUND = 3  # lines on each side
_LONGEST_LINE = 400
_LONGEST_TAIL = 40  # names in a path
_REPOSITORIES = (".git", ".hg", ".jj", ".svn")
_SUFFIXES = frozenset((
    ".c", ".h", ".cc", ".hh", ".cpp", ".hpp", ".cxx", ".hxx", ".c++", ".h++", ".inl", ".inc",
    ".ipp", ".tpp", ".tcc", ".ixx", ".cppm", ".cu", ".cuh", ".m", ".mm", ".rs", ".py", ".pyx",
    ".zig", ".go", ".d", ".odin", ".nim", ".swift", ".cs", ".kt", ".jai", ".pas", ".adb", ".hs",
))  # fmt: skip


@dataclass(frozen=True)
class Source:
    path: Path  # on this machine
    number: int
    lines: dict[int, str]  # by number
    is_newer: bool  # than the run, so its lines may have moved

    @property
    def text(self) -> str:
        return self.lines[self.number]

    @property
    def caveat(self) -> str:
        newer = f"{self.path.name} is newer than the trace, so the line may have moved."
        return newer * self.is_newer


Sources = dict[Frame | None, Source]


def sources_of(run: TracedRun, lines: Iterable[Line], folder: Path | None) -> Sources:
    """For the frames of those that can be shown. The default folder is the repository."""
    try:
        checkout = _Checkout(folder, _start_of(run))
    except OSError:  # the working folder is gone
        return {}
    return {line.frame: source for line in lines if (source := checkout.source(line))}


class _Checkout:
    def __init__(self, folder: Path | None, start: float) -> None:
        here = Path.cwd()
        self._root = folder.resolve() if folder else _repository_of(here)
        # A relative path starts where the compiler ran, which is often here.
        self._bases = [self._root, *[here] * (self._root in here.parents)]
        self._start = start
        self._find, self._read = cache(self._longest_tail), cache(self._permitted_lines)

    def source(self, line: Line) -> Source | None:
        recorded, number = (line.frame.file, line.frame.line) if line.frame else (None, None)
        if not (isinstance(recorded, str) and isinstance(number, int)):
            return None
        try:
            path = self._find(recorded)
            if not path or not 0 < number <= len(lines := self._read(path)):
                return None
            is_newer = path.stat().st_mtime > self._start
        except (OSError, ValueError):  # no file can have that name
            return None
        around = range(max(number - _AROUND, 1), min(number + _AROUND, len(lines)) + 1)
        near = {n: storable(excerpt(lines[n - 1], _LONGEST_LINE)) for n in around}
        if path != Path(recorded) and not _fits(line, lines[:number], near.values()):
            return None
        return Source(path, number, near, is_newer)

    def _longest_tail(self, recorded: str) -> Path | None:
        """The trace may have been recorded in another checkout."""
        if Path(recorded).is_relative_to(self._root):
            return Path(recorded)
        if is_packaged(recorded):
            return None
        names = re.split(r"[/\\]", recorded)[-_LONGEST_TAIL:]
        tails = (names[at:] for at in range(len(names)) if ".." not in names[at:])
        paths = (base.joinpath(*tail) for tail in tails for base in self._bases)
        return next((path for path in paths if path.exists()), None)

    def _permitted_lines(self, path: Path) -> list[str]:
        with contextlib.suppress(VkTraceError, RuntimeError):  # too large; a loop of links
            real = path.resolve()
            if real.is_relative_to(self._root) and _is_source(real, self._root):
                text = decoded(read_bytes(real))
                return [] if "\0" in text else text.removesuffix("\n").split("\n")
        return []


def _repository_of(here: Path) -> Path:
    above = (here, *here.parents)
    return next((f for f in above if any((f / name).exists() for name in _REPOSITORIES)), here)


def _is_source(path: Path, root: Path) -> bool:
    is_hidden = any(name.startswith(".") for name in path.relative_to(root).parts)
    return not is_hidden and path.suffix.lower() in _SUFFIXES and path.is_file()


def _fits(line: Line, above: list[str], near: Iterable[str]) -> bool:
    """Many projects have a src/main.c. The right one names the function, or what the line calls."""
    assert line.frame
    inner = line.stack[: line.stack.index(line.frame)] if line.frame in line.stack else ()
    called = _name_pattern(inner[-1]) if inner else r"\bvk[A-Z]"
    clues = (_name_pattern(line.frame), above), (called, near)
    return any(pattern and re.search(pattern, "\n".join(text)) for pattern, text in clues)


def _name_pattern(frame: Frame) -> str | None:
    """For the function's name as the source has it, if that tells anything."""
    words = re.findall(r"\w+", re.split(r"[<{.\[]", frame.function or "")[0])
    return rf"\b{words[-1]}\b" if words and words[-1] not in ("main", "operator") else None


def _start_of(run: TracedRun) -> float:
    """`started` is cut to the second. The run began within that, and before its trace's date."""
    try:
        second = datetime.fromisoformat(run.info["started"]).timestamp()
    except (TypeError, ValueError):
        return float("inf")
    return min(second + 1, max(second, run.trace.path.stat().st_mtime))
