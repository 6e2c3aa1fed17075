"""The moments that can be picked on the page, the exact inventory at each, and its tree."""

import heapq
import random
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TypeVar

from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.inventory.alive import DETAILED, Amount, Entry, Inventory, Owner, tally_of
from vk_trace.analysis.inventory.owners import Branch, owner_tree
from vk_trace.analysis.moments import Moment, end_of, last_event_of, marks_of, peak_of
from vk_trace.analysis.source import sources_of
from vk_trace.analysis.timeline import each_series
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.waste_chart import waste_chart
from vk_trace.store.lookups import listed

T = TypeVar("T")

MOST_FRAMES = 1500
MOST_MARKS = 300
MOST_SAMPLES = 400
MOST_FINDINGS = 50
MOST_SOURCES = 1000
FEWEST = 4
POINTS_PER_SERIES = 3000

# What can be read in two or three seconds, in rows that SQLite sums by itself.
MOST_ROWS = 400_000
_RESOURCE_ROWS = 8  # a buffer, image or allocation costs as much as so many

_LONG_FRAME = 1 / 20  # of the run
_SAMPLE = 4000
_MOST_SOUGHT = 5  # findings whose objects are looked for within frames
_GLIMPSES = 8  # moments for each of those


@dataclass(frozen=True)
class Focus:
    """What picking a finding picks."""

    finding: Finding
    owners: frozenset[Owner]
    moment: int  # at which they hold the most
    amount: Amount  # then


class Explorer:
    def __init__(
        self,
        run: TracedRun,
        chosen: Moment | None,
        findings: Sequence[Finding],
        source: Path | None,
    ) -> None:
        # The moments are in order, and those of frames and times have no name.
        moments, self.marks, self.notes = _choose_moments(run, chosen)
        self.first = chosen or next(moment for moment in moments if moment.name == "peak")
        self._take_stock(run, moments, findings)
        if glimpses := set(_glimpses(run, self.foci)):
            self._take_stock(run, [*moments, *glimpses], findings)
        tally = tally_of((entry.owner, amount) for entry, amount in self.inventory.entries.items())
        self.tree = owner_tree(run, tally)
        self.lines = {stack: run.tree.line_of(stack) for stack in {owner.stack for owner in tally}}
        branches = _each_branch(self.tree)
        largest = heapq.nlargest(MOST_SOURCES, branches, key=lambda branch: branch.size)
        self.sources = sources_of(run, (branch.line for branch in largest), source)
        self.series = {name: list(points) for name, points in each_series(run, POINTS_PER_SERIES)}
        self.waste = waste_chart(run)

    def _take_stock(
        self, run: TracedRun, moments: list[Moment], findings: Sequence[Finding]
    ) -> None:
        self.moments = sorted(moments, key=_order)
        self.inventory = Inventory(run, [moment.seq for moment in self.moments])
        entries: dict[Owner, list[Entry]] = defaultdict(list)
        for entry in self.inventory.entries:
            entries[entry.owner].append(entry)
        self.foci = [self._focus(finding, entries) for finding in findings[:MOST_FINDINGS]]

    def _focus(self, finding: Finding, entries: dict[Owner, list[Entry]]) -> Focus:
        """The moment is in the finding's frames, if any of its owners is alive in them."""
        owners = frozenset(filter(finding.concerns, entries))
        changes = [Amount() for _ in range(len(self.moments) + 1)]
        for entry in (entry for owner in owners for entry in entries[owner]):
            changes[entry.since] += self.inventory.entries[entry]
            changes[entry.until] -= self.inventory.entries[entry]
        amounts, times = list(accumulate(changes)), [moment.time_ns for moment in self.moments]
        start, end = finding.when or (0, times[-1])
        first, last = bisect_right(times, start) - 1, min(bisect_left(times, end), len(times) - 1)

        def merit(at: int) -> tuple[int, ...]:
            amount, is_within = amounts[at], min(first, last) <= at <= max(first, last)
            return amount != Amount(), is_within, *amount.weight, at

        best = max(range(len(times)), key=merit)
        return Focus(finding, owners, best, amounts[best])


def _glimpses(run: TracedRun, foci: list[Focus]) -> Iterator[Moment]:
    """Just before some of a finding's objects go, where frames' ends show little of them."""
    missed = [f.finding for f in foci if f.amount.weight[0] * 2 < f.finding.weight or not f.owners]
    spans = [
        (f.stack_ids, f.when) for f in missed if f.stack_ids and f.when and f.when[0] < f.when[1]
    ]
    for stacks, when in spans[:_MOST_SOUGHT] if run.info["detail"] != "summary" else ():
        ends = run.rows(
            "SELECT destroyed_seq - 1, destroyed_ns, destroyed_frame FROM objects "
            f"WHERE stack_id IN ({listed(stacks)}) AND created_ns BETWEEN ? AND ? "
            f"AND destroyed_seq LIMIT {_SAMPLE}",
            *when,
        )
        yield from (Moment("", *row) for row in evenly(sorted(ends), _GLIMPSES))


def _each_branch(branches: list[Branch]) -> Iterator[Branch]:
    for branch in branches:
        yield branch
        yield from _each_branch(branch.branches)


def _order(moment: Moment) -> tuple[int, int, bool, str]:
    return moment.seq, moment.time_ns, moment.name != "start", moment.name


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
        moments.sort(key=_order)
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
