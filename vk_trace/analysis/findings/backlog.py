"""Findings for objects that are made one by one and destroyed together, as by a collector."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from vk_trace.analysis.findings.causes import Cause, Left, Rhythm, find_causes, parts_of
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.alive import HOST, Amount, Inventory, Tally
from vk_trace.analysis.phrases import looks_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.batches import FEWEST_STEPS, IN_FLIGHT, Batch, batches_of, looks_in_batches
from vk_trace.growth.histories import curve_of
from vk_trace.growth.shape import MIN_FRAMES
from vk_trace.store import lookups
from vk_trace.store.looks import Key, Look, lives_by_look, lives_of, merged

_WORTH_A_NOTE, _WORTH_A_WARNING = 1 << 20, 16 << 20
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
    stacks = lookups.stacks_that_keep(run.db, IN_FLIGHT, FEWEST_STEPS, run.moments.last)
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
        guilty = looks_in_batches(of_line, list(of_line), run.frame_count)
        some = lives_of(of_line, guilty)
        if batches := batches_of(some, run.frame_count):
            curve = (point for point in curve_of(some) if point[0] < run.frame_count)
            worst, _ = max(curve, key=lambda point: point[1])
            found.append(Backlog(keys, guilty, of_line.keys() - guilty, batches, worst))
    return found


def _left(backlog: Backlog, tally: Tally) -> Iterator[Left]:
    batches = backlog.batches
    rhythm = Rhythm(batches[0].made[0], batches[-1].made[-1], len(batches))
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
    longest = max(batch.destroyed[-1] - batch.made[0] for batch in main.batches)
    purges = (batch.destroyed[-1] for batch in main.batches)
    began = max((frame for frame in purges if frame <= main.worst), default=0)
    what = looks_text(main.guilty)
    return Finding(
        "backlog",
        note_unless(is_large and main.is_habit),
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
