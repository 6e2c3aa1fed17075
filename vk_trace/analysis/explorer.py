"""The moments that can be picked on the page, and the exact inventory at each."""

import random
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

from vk_trace.analysis.inventory.alive import DETAILED, Inventory
from vk_trace.analysis.moments import Moment, end_of, last_event_of, marks_of, peak_of
from vk_trace.analysis.timeline import each_series
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.lookups import listed

T = TypeVar("T")

MOST_FRAMES = 1500
MOST_MARKS = 300
MOST_SAMPLES = 400
FEWEST = 4
POINTS_PER_SERIES = 3000

# What can be read in two or three seconds, in rows that SQLite sums by itself.
MOST_ROWS = 400_000
_RESOURCE_ROWS = 8  # a buffer, image or allocation costs as much as so many

_LONG_FRAME = 1 / 20  # of the run
_SAMPLE = 4000


class Explorer:
    def __init__(self, run: TracedRun, chosen: Moment | None) -> None:
        # The moments are in order, and those of frames and times have no name.
        self.moments, self.marks, self.notes = _choose_moments(run, chosen)
        self.first = chosen or next(moment for moment in self.moments if moment.name == "peak")
        self.inventory = Inventory(run, [moment.seq for moment in self.moments])
        stacks = {entry.owner.stack for entry in self.inventory.entries}
        self.lines = {stack: run.tree.line_of(stack) for stack in stacks}
        self.series = {name: list(points) for name, points in each_series(run, POINTS_PER_SERIES)}


def _choose_moments(
    run: TracedRun, chosen: Moment | None
) -> tuple[list[Moment], set[Moment], list[str]]:
    rows = run.rows("SELECT seq, time_ns, frame FROM frames ORDER BY seq")
    frames, marks, samples = [Moment("", *row) for row in rows], marks_of(run), _samples(run, rows)
    fixed = [Moment("start", 0, 0, 0), peak_of(run), end_of(run), last_event_of(run)]
    fixed += filter(None, [chosen])
    lives, most = _some_lives(run), MOST_FRAMES
    while True:
        some_frames, some_marks = evenly(frames, most), evenly(marks, min(most, MOST_MARKS))
        named = {*fixed, *some_marks}
        unnamed = {m.seq: m for m in (*evenly(samples, min(most, MOST_SAMPLES)), *some_frames)}
        taken = {(moment.seq, moment.time_ns) for moment in named}
        moments = [*named, *(m for m in unnamed.values() if (m.seq, m.time_ns) not in taken)]
        moments.sort(key=lambda m: (m.seq, m.time_ns, m.name != "start", m.name))
        if most <= FEWEST or _cost(lives, [m.seq for m in moments]) <= MOST_ROWS:
            break
        most = most * 2 // 3
    thinned = {"frames": (some_frames, frames), "marks": (some_marks, marks)}
    notes = [
        f"Of the {len(every):,} {what}, {len(some):,} can be picked here."
        for what, (some, every) in thinned.items()
        if len(some) < len(every)
    ]
    return moments, set(some_marks), notes


def evenly(items: Sequence[T], most: int) -> list[T]:
    if len(items) <= most:
        return list(items)
    return [items[at * (len(items) - 1) // (most - 1)] for at in range(most)]


def _samples(run: TracedRun, frames: list[tuple[int, int, int]]) -> list[Moment]:
    """Where no frame ends for a long while, as in loading or a compute job."""
    if run.info["detail"] == "summary":
        return []
    edges = [(0, 0, -1), *frames, (run.info["events"], run.info["duration_ns"], 0)]
    return [
        Moment("", seq, time, frame + 1)
        for (after, start, frame), (before, end, _) in pairwise(edges)
        if end - start > run.info["duration_ns"] * _LONG_FRAME
        for seq, time in run.rows(
            "SELECT DISTINCT seq, time_ns FROM timeline WHERE seq > ? AND seq < ? ORDER BY 1",
            after,
            before,
        )
    ]


def _some_lives(run: TracedRun) -> list[tuple[int, int | None, float]]:
    """A sample of the objects and host allocations, each with the cost of all it stands for."""
    lives = []
    heavy = f"iif(type IN {DETAILED}, {_RESOURCE_ROWS}, 1)"
    for relation, cost in (("objects", heavy), ("host_allocations", "1")):
        count = run.number(f"SELECT id FROM {relation} ORDER BY id DESC LIMIT 1")
        ids = random.Random(0).sample(range(1, count + 1), min(count, _SAMPLE))
        lives += run.rows(
            f"SELECT created_seq, destroyed_seq, {cost} * ? FROM {relation} "
            f"WHERE id IN ({listed(ids)})",
            max(count / _SAMPLE, 1),
        )
    return lives


def _cost(lives: list[tuple[int, int | None, float]], seqs: list[int]) -> float:
    return sum(
        cost
        for created, destroyed, cost in lives
        if not destroyed or bisect_left(seqs, created) < bisect_left(seqs, destroyed)
    )
