"""The text of a line to look at, and of those around it.

A trace may come from anyone, so a path in it is no permission to read. Only source files that lie
under one folder are read, and none that is hidden.
"""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.traced_run import TracedRun, once_per_run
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
_WORD = re.compile(r"\w+")
_COMMAND = re.compile(r"\bvk[A-Z]")

_Call = tuple[str | None, int, str | None]  # a function, its line, and the function that it calls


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
        checkout = _Checkout(run, folder)
    except OSError:  # the working folder is gone
        return {}
    return {line.frame: source for line in lines if (source := checkout.source(line))}


class _Checkout:
    def __init__(self, run: TracedRun, folder: Path | None) -> None:
        here = Path.cwd()
        self._root = folder.resolve() if folder else _repository_of(here)
        # A relative path starts where the compiler ran, which is often here.
        self._bases = [self._root, *[here] * (self._root in here.parents)]
        self._run, self._start = run, _start_of(run)
        self._file, self._lines = cache(self._find), cache(_lines_of)

    def source(self, line: Line) -> Source | None:
        recorded, number = (line.frame.file, line.frame.line) if line.frame else (None, None)
        if not (isinstance(recorded, str) and isinstance(number, int)):
            return None
        path, lines, is_newer = self._file(recorded)
        if not 0 < number <= len(lines):
            return None
        around = range(max(number - _AROUND, 1), min(number + _AROUND, len(lines)) + 1)
        near = {n: storable(excerpt(lines[n - 1], _LONGEST_LINE)) for n in around}
        return Source(path, number, near, is_newer)

    def _find(self, recorded: str) -> tuple[Path, list[str], bool]:
        """With no lines if it cannot be shown."""
        # No file can have that name; it is too large; its links go in a circle.
        with contextlib.suppress(OSError, ValueError, VkTraceError, RuntimeError):
            path = self._longest_tail(recorded)
            if path and _is_source(real := path.resolve(), self._root):
                lines = self._lines(real)
                if path == Path(recorded) or _fits(lines, _calls_by_file(self._run)[recorded]):
                    return path, lines, path.stat().st_mtime > self._start
        return Path(), [], False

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


@once_per_run
def _calls_by_file(run: TracedRun) -> dict[str | None, set[_Call]]:
    calls = defaultdict(set)
    for callee, frame in run.tree.stacks.calls:
        if isinstance(frame.line, int):
            calls[frame.file].add((frame.function, frame.line, callee.function if callee else None))
    return calls


def _repository_of(here: Path) -> Path:
    above = (here, *here.parents)
    return next((f for f in above if any((f / name).exists() for name in _REPOSITORIES)), here)


def _is_source(path: Path, root: Path) -> bool:
    if not path.is_relative_to(root):
        return False
    is_hidden = any(name.startswith(".") for name in path.relative_to(root).parts)
    return not is_hidden and path.suffix.lower() in _SUFFIXES and path.is_file()


def _lines_of(path: Path) -> list[str]:
    text = decoded(read_bytes(path))
    return [] if "\0" in text else text.removesuffix("\n").split("\n")


def _fits(lines: list[str], calls: set[_Call]) -> bool:
    """Many projects have a src/main.c. For most of the trace's calls, the right one names the
    function that makes it, or at that line the one that is called."""
    words = set(_WORD.findall("\n".join(lines)))
    votes = []
    for function, number, callee in calls:
        near = "\n".join(lines[max(number - 1 - _AROUND, 0) : number + _AROUND])
        own, called = _written_name(function), _written_name(callee)
        if own in words or (called in _WORD.findall(near) if called else _COMMAND.search(near)):
            votes.append(True)
        elif own or called:
            votes.append(False)
    return any(votes) and 2 * sum(votes) >= len(votes)


def _written_name(function: str | None) -> str | None:
    """As the source has it, if it tells anything."""
    words = _WORD.findall(re.split(r"[<{.\[]", function or "")[0])
    return words[-1] if words and words[-1] not in ("main", "operator") else None


def _start_of(run: TracedRun) -> float:
    """`started` is cut to the second. The run began within that, and before its trace's date."""
    try:
        second = datetime.fromisoformat(run.info["started"]).timestamp()
    except (TypeError, ValueError):
        return float("inf")
    return min(second + 1, max(second, run.trace.path.stat().st_mtime))
