"""The traces of a run's other processes. Each found x.db taken, and wrote x.PID.db."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.basics.errors import VkTraceError
from vk_trace.recorder.start import has_placeholder

_RACE = timedelta(seconds=5)  # the process that started first may not be the first to the name


def siblings_of(path: Path) -> list[Path]:
    """Of any run that was given this name."""
    return [sibling for sibling, _ in _siblings(path, {})]


def with_siblings(paths: Sequence[Path]) -> dict[Path, Path | None]:
    """Each trace once, with the named one that it came along with, unless it was named itself."""
    named = {os.path.realpath(path) for path in paths}
    listings: dict[Path, list[str]] = {}
    found: dict[Path, Path | None] = {}
    for path in paths:
        found[path] = None
        siblings = list(_siblings(path.resolve() if path.is_symlink() else path, listings))
        first = _facts(path)[2] if siblings else None
        for sibling, started in siblings:
            is_from_before = started and first and started < first - _RACE
            if os.path.realpath(sibling) not in named and not is_from_before:
                found[sibling] = path
    return found


def runs_among(paths: Iterable[Path]) -> list[list[Path]]:
    """Groups those that were written under one `output`, and still have the names it gave them."""
    runs: dict[str, list[Path]] = {}
    for path in paths:
        pid, output, _ = _facts(path)
        name = os.path.basename(output)
        is_in_place = os.path.basename(os.path.realpath(path)) == name or f"{pid}" in path.name
        if output and is_in_place:
            runs.setdefault(output, []).append(path)
    return list(runs.values())


def _siblings(
    path: Path, listings: dict[Path, list[str]]
) -> Iterator[tuple[Path, datetime | None]]:
    if path.parent not in listings:
        try:
            listings[path.parent] = sorted(os.listdir(path.parent))
        except OSError:
            return
    stem, extension = os.path.splitext(path.name)
    pattern = re.compile(rf"{re.escape(stem)}\.(\d+)(\.\d+)?{re.escape(extension)}")
    for match in filter(None, map(pattern.fullmatch, listings[path.parent])):
        other = path.parent / match[0]
        if os.path.isfile(other) and traces.is_trace(other):
            pid, output, started = _facts(other)
            # Not a copy that someone numbered, nor a trace that was asked to have this name.
            if pid in (None, int(match[1])) and not has_placeholder(output, "%p"):
                yield other, started


def _facts(path: Path) -> tuple[int | None, str, datetime | None]:
    """A damaged trace has none, and so is not left out."""
    try:
        with traces.open(path) as trace:
            info = trace.info
        return info["pid"], info["output"] or "", datetime.fromisoformat(info["started"])
    except (VkTraceError, ValueError, TypeError):
        return None, "", None
