"""Findings for objects that are made one by one and destroyed together, as by a collector."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from vk_trace.analysis.findings.causes import Cause, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.alive import HOST, Amount, Inventory, Tally
from vk_trace.analysis.phrases import looks_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.histories import curve_of
from vk_trace.growth.shape import MIN_FRAMES, teardown_of
from vk_trace.store import lookups
from vk_trace.store.looks import (
    Key,
    Life,
    Lives,
    Look,
    counts_of,
    lives_by_look,
    lives_of,
    merged,
    split,
)

_IN_FLIGHT = 4  # frames; what is destroyed so soon has only waited for the device
_STEPS = 6  # frames in which a batch's objects were made
_WORTH_A_NOTE, _WORTH_A_WARNING = 1 << 20, 16 << 20
_SHARE_OF_THE_PEAK = 1 / 8


@dataclass(frozen=True)
class _Batch:
    first_made: int
    start: int  # of the destroying
    end: int
    count: float


@dataclass
class Backlog:
    """Of one type from one line."""

    keys: list[Key]
    guilty: list[Look]
    innocent: set[Look]
    batches: list[_Batch]
    worst: int  # the frame at whose end most were alive


def find(run: TracedRun) -> Iterator[Finding]:
    if not (backlogs := backlogs_of(run)):
        return
    frames = sorted({backlog.worst for backlog in backlogs})
    seqs = run.rows(f"SELECT seq FROM frames WHERE frame IN ({lookups.listed(frames)}) ORDER BY 1")
    inventory = Inventory(run, [seq for (seq,) in seqs])
    tallies = {frame: inventory.alive(at) for at, frame in enumerate(frames)}
    by_stack = {stack: backlog for backlog in backlogs for _, stack in backlog.keys}
    left = [some for backlog in backlogs for some in _left(backlog, tallies[backlog.worst])]
    for cause in find_causes(run, [], left, is_for_good=False):
        finding = _finding(run, cause, [by_stack[stack] for stack in cause.heaviest_first])
        if finding.weight >= _WORTH_A_NOTE:
            yield finding


@once_per_run
def backlogs_of(run: TracedRun) -> list[Backlog]:
    """A line that grows as well is left to `growth`."""
    if run.frame_count < 2 * MIN_FRAMES:
        return []
    stacks = lookups.stacks_that_keep(run.db, _IN_FLIGHT, _STEPS, run.moments.last)
    stacks -= run.stacks_of_layers | {s for rise in run.rises if rise.rate for s in rise.stacks}
    if not stacks:
        return []
    is_own = f"id NOT IN ({lookups.listed(run.blocks | run.windows)})"
    lives = lives_by_look(run.db, stacks, f"{is_own} AND {lookups.SEES_A_FRAME_END}")
    lines: dict[Hashable, list[Key]] = defaultdict(list)
    for key in lives:
        lines[key[0], *run.tree.nodes(key[1])].append(key)
    found = []
    for keys in lines.values():
        of_line = merged(lives[key] for key in keys)
        guilty = _in_batches(of_line, list(of_line), run.frame_count)
        some = lives_of(of_line, guilty)
        if batches := _batches(some, run.frame_count):
            curve = (point for point in curve_of(some) if point[0] < run.frame_count)
            worst, _ = max(curve, key=lambda point: point[1])
            found.append(Backlog(keys, guilty, of_line.keys() - guilty, batches, worst))
    return found


def _in_batches(lives: Lives, looks: list[Look], frame_count: int) -> list[Look]:
    """The looks that go in batches, and not those that only share their stack."""
    parts = split(counts_of(lives, looks))
    found = [k for part in parts if len(parts) > 1 for k in _in_batches(lives, part, frame_count)]
    batches = _batches(lives_of(lives, found or looks), frame_count)
    frames = {frame for batch in batches for frame in range(batch.start, batch.end + 1)}
    # A part that is too small to be judged alone belongs to them if it goes with them.
    return [
        look
        for part in parts
        for look in (part if _go_in(lives_of(lives, part), frames, frame_count) else ())
        if not found or set(found).isdisjoint(part)
    ] + found


def _go_in(lives: list[Life], frames: set[int], frame_count: int) -> bool:
    ends = [(end, n) for _, end, n in lives if end is not None and end < teardown_of(frame_count)]
    return sum(n for end, n in ends if end in frames) > sum(n for _, n in ends) / 2


def _batches(lives: list[Life], frame_count: int) -> list[_Batch]:
    """None unless that is how most of them go."""
    by_end: dict[int, list[Life]] = defaultdict(list)
    for life in lives:
        if life[1] is not None and life[1] < frame_count:
            by_end[life[1]].append(life)
    runs: list[list[int]] = []  # of frames; a collector may take a few over it
    for frame in sorted(by_end):
        if not runs or frame - runs[-1][-1] > 1:
            runs.append([])
        runs[-1].append(frame)
    last_made = max((life[0] for life in lives), default=0)
    batches = []
    for frames in runs:
        made: Counter[int] = Counter()
        for frame in frames:
            for start, _, count in by_end[frame]:
                made[start] += round(count)
        if _is_one_by_one(made, frames) and last_made >= frames[0]:
            batches.append(_Batch(min(made), frames[0], frames[-1], made.total()))
    is_habit = _go_in(lives, {f for b in batches for f in range(b.start, b.end + 1)}, frame_count)
    return batches if is_habit else []


def _is_one_by_one(made: Counter[int], ends: list[int]) -> bool:
    """A level is unloaded at once too, but it was loaded in a rush, and then played."""
    frames = sorted(made)
    span = frames[-1] - frames[0]
    if len(frames) < _STEPS or span < max(MIN_FRAMES, 2 * (ends[-1] - ends[0])):
        return False
    is_steady = max(late - early for early, late in pairwise(frames)) <= span / 2
    early = sum(count for frame, count in made.items() if frame - frames[0] <= span / 10)
    return is_steady and early <= max(made.total() / 3, 2) and ends[0] - frames[-1] <= span * 1.5


def _left(backlog: Backlog, tally: Tally) -> Iterator[Left]:
    rhythm = Rhythm(backlog.batches[0].first_made, backlog.batches[-1].end, len(backlog.batches))
    for kind, stack in backlog.keys:
        own = {
            owner: amount
            for owner, amount in tally.items()
            if owner.stack == stack and owner.type in (kind, HOST)
            if not (owner.is_shared or owner.look in backlog.innocent)
        }
        names = tuple(owner.name for owner in own if owner.name)
        yield Left(kind, stack, sum(own.values(), Amount()), names, rhythm)


def _finding(run: TracedRun, cause: Cause, backlogs: list[Backlog]) -> Finding:
    main, amount, (counts, sizes) = backlogs[0], cause.left_amount, cause.left_by_type
    size = max(amount.bytes, amount.host_bytes)
    peak = run.metrics.get("device.peak_bytes" if size == amount.bytes else "host.peak_bytes", 0)
    is_large = size >= max(_WORTH_A_WARNING, peak * _SHARE_OF_THE_PEAK)
    if main.innocent:  # only this type's count is free of the others
        counts = Counter({kind: counts[kind] for kind, _ in main.keys})
    longest = max(batch.end - batch.first_made for batch in main.batches)
    starts = [batch.first_made for batch in main.batches]
    began = max((frame for frame in starts if frame <= main.worst), default=0)
    what = looks_text(main.guilty)
    return Finding(
        "backlog",
        note_unless(is_large and len(main.batches) > 1),
        f"Up to {objects_text(counts, sizes)} ({size_text(size)}{f'; {what}' * bool(what)}) pile "
        f"up one by one and are destroyed together, {counted(len(main.batches), 'time')}, after "
        f"as many as {counted(longest, 'frame')}.",
        cause.line,
        counts[main.keys[0][0]],
        amount.bytes or size,
        parts_of(cause),
        "If each is needed only briefly, destroy or reuse it then, and do not leave it to a "
        "collector or a queue that runs late.",
        host_bytes=amount.host_bytes,
        names=cause.left_names,
        stack_ids=frozenset(cause.lines),
        innocent={look for backlog in backlogs for look in backlog.innocent},
        when=run.during(began, main.worst),
    )
