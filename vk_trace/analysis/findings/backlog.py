"""Findings for objects that are made one by one and destroyed together, as by a collector."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from vk_trace.analysis.findings.causes import Cause, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.finding import MUCH, Finding, note_unless
from vk_trace.analysis.inventory.alive import HOST, Amount, Inventory, Tally
from vk_trace.analysis.phrases import looks_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.batches import FEWEST_STEPS, IN_FLIGHT, Batch, batches_of, looks_in_batches
from vk_trace.growth.histories import curve_of
from vk_trace.growth.shape import MIN_FRAMES
from vk_trace.store import lookups
from vk_trace.store.looks import Key, Lives, Look, lives_by_look, lives_of, merged

_LEAST = 1 << 20
_SHARE_OF_THE_PEAK = 1 / 8
_BRISK = 1 / 5  # of the frames make one; at a slower pace they may be content that is in use


@dataclass
class Backlog:
    """Of one type from one line."""

    keys: list[Key]
    guilty: list[Look]
    innocent: set[Look]
    batches: list[Batch]
    worst: int  # the frame at whose end most were alive

    @property
    def is_habit(self) -> bool:
        steps = sum(len(batch.made) for batch in self.batches)
        frames = sum(batch.made[-1] - batch.made[0] for batch in self.batches)
        return len(self.batches) > 1 and steps >= frames * _BRISK


@once_per_run
def find(run: TracedRun) -> list[Finding]:
    if not (backlogs := backlogs_of(run)):
        return []
    frames = sorted({backlog.worst for backlog in backlogs})
    seqs = run.rows(f"SELECT seq FROM frames WHERE frame IN ({lookups.listed(frames)}) ORDER BY 1")
    inventory = Inventory(run, [seq for (seq,) in seqs])
    tallies = {frame: inventory.alive(at) for at, frame in enumerate(frames)}
    by_stack = {stack: backlog for backlog in backlogs for _, stack in backlog.keys}
    left = [some for backlog in backlogs for some in _left(backlog, tallies[backlog.worst])]
    together = [[stack for _, stack in backlog.keys] for backlog in backlogs]
    causes = find_causes(run, [], left, is_for_good=False, together=together)
    found = (_finding(run, c, [by_stack[stack] for stack in c.heaviest_first]) for c in causes)
    return [finding for finding in found if finding]


@once_per_run
def backlogs_of(run: TracedRun) -> list[Backlog]:
    """A line that grows as well is left to `growth`."""
    if run.frame_count < 2 * MIN_FRAMES:
        return []
    others = run.stacks_of_layers | {s for rise in run.rises if rise.rate for s in rise.stacks}
    rows = lookups.long_lives(run.db, IN_FLIGHT, run.moments.last)
    counts = {(kind, stack): count for kind, stack, count in rows if stack not in others}
    calls = [k for k in _grouped(run, counts, 1) if sum(map(counts.__getitem__, k)) >= FEWEST_STEPS]
    if not calls:
        return []
    is_own = (
        f"id NOT IN ({lookups.listed(run.blocks | run.windows)}) AND {lookups.SEES_A_FRAME_END}"
    )
    lives = lives_by_look(run.db, (stack for keys in calls for _, stack in keys), is_own)
    found: list[Backlog | None] = []
    for keys in calls:
        of_lines = [_backlog(run, lives, some) for some in _grouped(run, keys, None)]
        # Each of many callers may leave too little to tell.
        is_scattered = len(of_lines) > 1 and not any(of_lines)
        found += [_backlog(run, lives, keys)] if is_scattered else of_lines
    return list(filter(None, found))


def _grouped(run: TracedRun, keys: Iterable[Key], depth: int | None) -> list[list[Key]]:
    """By type, and by so many lines from the call outwards."""
    groups: dict[Hashable, list[Key]] = defaultdict(list)
    for kind, stack in keys:
        groups[kind, *run.tree.nodes(stack)[:depth]].append((kind, stack))
    return list(groups.values())


def _backlog(run: TracedRun, lives: dict[Key, Lives], keys: list[Key]) -> Backlog | None:
    joined = merged(lives[key] for key in keys)
    guilty = looks_in_batches(joined, list(joined), run.frame_count)
    some = lives_of(joined, guilty)
    if not (batches := batches_of(some, run.frame_count)):
        return None
    curve = (point for point in curve_of(some) if point[0] < run.frame_count)
    worst, _ = max(curve, key=lambda point: point[1])
    keys = [key for key in keys if lives[key].keys() & guilty]
    return Backlog(keys, guilty, joined.keys() - guilty, batches, worst)


def _left(backlog: Backlog, tally: Tally) -> Iterator[Left]:
    batches, kind = backlog.batches, backlog.keys[0][0]
    rhythm = Rhythm(batches[0].made[0], batches[-1].made[-1], len(batches))
    by_stack: dict[int, Tally] = {stack: {} for _, stack in backlog.keys}
    for owner, amount in tally.items():
        is_guilty = not (owner.is_shared or owner.look in backlog.innocent)
        if owner.stack in by_stack and owner.type in (kind, HOST) and is_guilty:
            by_stack[owner.stack][owner] = amount
    for stack, own in by_stack.items():
        names = tuple(owner.name for owner in own if owner.name)
        yield Left(kind, stack, sum(own.values(), Amount()), names, rhythm)


def _finding(run: TracedRun, cause: Cause, backlogs: list[Backlog]) -> Finding | None:
    main, amount, (counts, sizes) = backlogs[0], cause.left_amount, cause.left_by_type
    size = max(amount.bytes, amount.host_bytes)
    peak = run.metrics.get("device.peak_bytes" if size == amount.bytes else "host.peak_bytes", 0)
    lesser, greater = sorted((MUCH, peak * _SHARE_OF_THE_PEAK))
    if size < max(_LEAST, lesser if main.is_habit else greater):
        return None
    if main.innocent:  # only this type's count is free of the others
        counts = Counter({kind: counts[kind] for kind, _ in main.keys})
    longest = max(batch.destroyed[-1] - batch.made[0] for batch in main.batches)
    purges = (batch.destroyed[-1] for batch in main.batches)
    began = max((frame for frame in purges if frame <= main.worst), default=0)
    what = looks_text(main.guilty)
    return Finding(
        "backlog",
        note_unless(size >= greater and main.is_habit),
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
