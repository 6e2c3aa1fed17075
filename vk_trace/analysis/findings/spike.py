"""A finding for a peak that is made largely of memory which lives for a moment."""

from collections import Counter
from collections.abc import Iterator

from vk_trace.analysis.blame.lines import sum_by_line
from vk_trace.analysis.findings import backlog
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.alive import InUse, memory_at, tally_of
from vk_trace.analysis.inventory.peaks import device_peak, occupied_peak
from vk_trace.analysis.inventory.sums import by_type
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.growth.shape import MIN_FRAMES
from vk_trace.store.lookups import listed

_SPIKE_BYTES, _SPIKE_SHARE = 8 << 20, 1 / 4
_LARGE = 1 << 30  # or half of its heap
_SHORT_LIFE = 1 / 20  # of the run


def find(run: TracedRun) -> Iterator[Finding]:
    if run.frame_count < MIN_FRAMES or run.metrics.get("device.peak_bytes", 0) < _SPIKE_BYTES:
        return
    backlogs = backlog.find(run)
    for seq in dict.fromkeys((occupied_peak(run), device_peak(run))):
        in_use = [one for one in memory_at(run, seq).in_use() if not one[0].is_window]
        total = sum(amount.bytes for _, amount, _ in in_use)
        brief = _exceptional(
            run, [o for o in in_use if not any(b.concerns(o[0]) for b in backlogs)]
        )
        tally = tally_of(brief)
        size = sum(amount.bytes for amount in tally.values())
        if size < max(_SPIKE_BYTES, total * _SPIKE_SHARE):
            continue
        lines = run.tree.blame({owner.stack for owner in tally})
        parts = sum_by_line((lines[owner.stack], amount.bytes) for owner, amount in tally.items())
        life = max((row.destroyed_frame or 0) - row.created_frame for *_, row in brief) or 1
        first = min(row.created_frame for *_, row in brief)
        staged = sum(n.bytes for owner, n in tally.items() if owner.usage == "TRANSFER_SRC")
        heap = Counter(owner.heap for owner, *_ in brief).most_common(1)[0][0]
        counts = Counter({kind: amount.count for kind, amount in by_type(tally).items()})
        looks = {owner.look for owner, *_ in in_use if owner.stack in lines}
        yield Finding(
            "spike",
            note_unless(size >= min(_LARGE, run.heap_sizes.get(heap or 0, _LARGE) / 2)),
            f"{size_text(size)} of the {size_text(total)} in use at the peak "
            f"({size / total:.0%}) is {'staging: ' * (staged > size / 2)}"
            f"{objects_text(counts, {})}, alive for "
            f"{counted(life, 'frame')} from frame {first:,}.",
            parts[0][0],
            counts.total(),
            size,
            details=[f"{size_text(n)} at {line}" for line, n in parts if len(parts) > 1],
            advice="Work in smaller batches, or reuse one buffer, to lower the peak.",
            names=[*dict.fromkeys(owner.name for owner in tally if owner.name)],
            stack_ids=frozenset(lines),
            innocent=looks - {owner.look for owner in tally},
            when=run.during(first, first + life - 1),
        )
        return


def _exceptional(run: TracedRun, in_use: list[InUse]) -> list[InUse]:
    """The short-lived ones, except where a stack makes about as much in every frame."""
    longest = max(2, run.frame_count * _SHORT_LIFE)
    brief = [
        (owner, amount, row)
        for owner, amount, row in in_use
        if row.destroyed_frame is not None and row.destroyed_frame < run.frame_count
        if row.destroyed_frame - row.created_frame <= longest
    ]
    at_peak: Counter[int] = Counter()
    for owner, amount, _ in brief:
        at_peak[owner.stack] += amount.bytes
    if at_peak.total() < _SPIKE_BYTES:
        return []
    held = "total(size * copies * max(coalesce(destroyed_frame, ?1) - created_frame, 1))"
    usual = run.rows(
        f"SELECT coalesce(object_stack_id, 0) AS s, {held} / ?1 FROM bindings "
        f"WHERE s IN ({listed(at_peak)}) GROUP BY 1 UNION ALL "
        f"SELECT coalesce(stack_id, 0) AS s, {held} / ?1 FROM device_allocations "
        f"WHERE s IN ({listed(at_peak)}) AND result = 'VK_SUCCESS' GROUP BY 1",
        run.frame_count,
    )
    routine = {stack for stack, mean in usual if mean > at_peak[stack] / 4}
    return [one for one in brief if one[0].stack not in routine]
