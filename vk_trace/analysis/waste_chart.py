"""What the page draws of waste: needed against held, and the lives of the largest resources."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import NamedTuple

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.waste import causes_of, names_of, savings_of
from vk_trace.analysis.phrases import frames_text, noun
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER
from vk_trace.waste.held import Held, Waste
from vk_trace.waste.levels import Level, Stretch
from vk_trace.waste.savings import MAPPED, Savings

SLICES = 1000  # of the run, each of which keeps three points at most
MOST_LIVES, MOST_GROUPS = 48, 24

_TIMES = """
    SELECT seq, time_ns FROM timeline UNION ALL SELECT seq, time_ns FROM frames
    UNION ALL SELECT seq, time_ns FROM _queue_calls UNION ALL SELECT seq, time_ns FROM _bindings
    UNION ALL SELECT end_seq, end_ns FROM _bindings WHERE end_seq
    UNION ALL SELECT created_seq, created_ns FROM device_allocations
    UNION ALL SELECT destroyed_seq, destroyed_ns FROM device_allocations WHERE destroyed_seq
    ORDER BY 1"""

Span = tuple[int, int]  # from and to, in nanoseconds
_Key = tuple[int, int]


class Point(NamedTuple):
    time_ns: int
    held: int
    needed: int


@dataclass(frozen=True)
class Life:
    name: str
    size: int
    held: Span
    used: Span | None  # from its first use to its last
    used_text: str
    wasted: list[tuple[str, Span]]  # with the pattern
    is_unjudged: bool


@dataclass(frozen=True)
class Group:
    """What one line made, and is wasted in the same way or not at all."""

    line: Line
    patterns: list[str]
    lives: list[Life]  # the largest
    count: int  # of all


@dataclass(frozen=True)
class WasteChart:
    duration_ns: int
    points: list[Point]
    groups: list[Group]  # the wasteful first
    left_out: int  # lives in other groups


class _Alike(NamedTuple):
    line: Line
    patterns: list[str]
    members: list[Held]  # the largest first
    bytes: int  # the most that they held at once


class _Clock:
    def __init__(self, run: TracedRun) -> None:
        rows = run.rows(_TIMES)
        self._seqs = [seq for seq, _ in rows]
        # Threads may take their times and their seqs in different orders.
        self._times: list[int] = [*accumulate((time for _, time in rows), max)]
        self.end: int = max([run.info["duration_ns"], 1, *self._times[-1:]])
        self._times.append(self.end)

    def time(self, seq: int) -> int:
        """For an event that has none, such as a wait, that of the next which has."""
        return self._times[bisect_left(self._seqs, seq)] if seq else 0

    def span(self, stretches: list[Stretch]) -> Span:
        return self.time(stretches[0].since), self.time(max(s.until for s in stretches))


def waste_chart(run: TracedRun) -> WasteChart | None:
    if not (savings := savings_of(run)):
        return None
    clock = _Clock(run)
    groups, left_out = _groups(run, savings, clock)
    return WasteChart(clock.end, list(_points(savings, clock)), groups, left_out)


def _points(savings: Savings, clock: _Clock) -> Iterator[Point]:
    """Thinning keeps every spike of either curve."""
    held, needed = savings.level, savings.needed()
    every = (
        Point(clock.time(seq), held.between(seq, seq + 1)[0], size)
        for seq, size in zip(needed.seqs, needed.values, strict=True)
        if seq < NEVER
    )
    for _, points in groupby(every, lambda point: point.time_ns * SLICES // clock.end):
        some = list(points)
        spikes = max(some, key=lambda p: p.held), max(some, key=lambda p: p.needed)
        yield from (some[at] for at in sorted({*map(some.index, spikes), len(some) - 1}))


def _groups(run: TracedRun, savings: Savings, clock: _Clock) -> tuple[list[Group], int]:
    """Each gets one life, and the rest go by its bytes."""
    wastes: dict[_Key, list[Waste]] = defaultdict(list)
    for waste in savings.wastes:
        if waste.stretches:
            wastes[_key(waste.held)].append(waste)
    unjudged = {held.id for why, held, _ in savings.unjudged if why == MAPPED}

    def life(held: Held, name: str | None) -> Life:
        first, last, own = held.seen.first_use, held.seen.last_use, wastes[_key(held)]
        return Life(
            name or noun(held.type),
            _highest([held]),
            clock.span(held.stretches),
            (clock.time(first), clock.time(last)) if first else None,
            frames_text(savings.frames.of(first), savings.frames.of(last)),
            [(waste.pattern, clock.span(waste.stretches)) for waste in own],
            not own and (held.id in unjudged or bool(held.seen.doubt)),
        )

    large = [some for some in _alike(run, savings, wastes) if some.bytes >= LARGE_ALLOCATION]
    large.sort(key=lambda some: (not some.patterns, -some.bytes))
    shown, groups = large[:MOST_GROUPS], []
    total = sum(some.bytes for some in shown)
    for line, patterns, members, size in shown:
        largest = members[: 1 + (MOST_LIVES - len(shown)) * size // total]
        names = names_of(run, [held.id for held in largest])
        lives = [life(held, names.get(held.id)) for held in largest]
        groups.append(Group(line, patterns, lives, len(members)))
    return groups, sum(len(some.members) for some in large[MOST_GROUPS:])


def _alike(run: TracedRun, savings: Savings, wastes: dict[_Key, list[Waste]]) -> list[_Alike]:
    # Each has its finding's line, unless that stands for what several lines made.
    lines = {
        _key(waste.held): cause.line
        for cause in causes_of(run)
        for waste in cause.wastes
        if waste.pattern != "shareable"
    }
    every = {_key(held): held for held in (*savings.held, *(w.held for w in savings.wastes))}
    found: dict[Hashable, tuple[Line, list[str], list[Held]]] = {}
    for key, held in sorted(every.items(), key=lambda pair: -pair[1].size):
        line = lines.get(key) or run.tree.line_of(held.stack)
        patterns = sorted({waste.pattern for waste in wastes.get(key, ())})
        found.setdefault((line.key, *patterns), (line, patterns, []))[2].append(held)
    return [_Alike(*some, _highest(some[2])) for some in found.values()]


def _key(held: Held) -> _Key:
    """Memory that is pinned once it is freed has two lives."""
    return held.id, held.born


def _highest(some: list[Held]) -> int:
    return max(Level(stretch for held in some for stretch in held.stretches).values)
