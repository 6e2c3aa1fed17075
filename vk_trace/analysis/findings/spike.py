"""A finding for a peak that is made largely of memory which lives for a moment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.peaks import Holding, fullest_moment, holdings_at, occupied_peak
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import TracedRun, sum_by_line
from vk_trace.basics.text import counted, size_text
from vk_trace.growth import MIN_FRAMES
from vk_trace.growth.histories import listed

_SPIKE_BYTES, _SPIKE_SHARE = 8 << 20, 1 / 4
_LARGE = 1 << 30  # or half of its heap
_SHORT_LIFE = 1 / 20  # of the run


def find(run: TracedRun) -> Iterator[Finding]:
    if run.frame_count < MIN_FRAMES or run.metrics.get("device.peak_bytes", 0) < _SPIKE_BYTES:
        return
    for seq in dict.fromkeys((occupied_peak(run), fullest_moment(run, "device.peak_bytes"))):
        holdings = holdings_at(run, seq)
        total, brief = sum(h.size for h in holdings), _exceptional(run, holdings)
        size = sum(holding.size for holding in brief)
        if size < max(_SPIKE_BYTES, total * _SPIKE_SHARE):
            continue
        lines = run.tree.blame({holding.stack for holding in brief})
        parts = sum_by_line((lines[holding.stack], holding.size) for holding in brief)
        life = max((h.destroyed_frame or 0) - h.created_frame for h in brief) or 1
        first = min(h.created_frame for h in brief)
        staging = sum(h.size for h in brief if h.usage == "TRANSFER_SRC") > size / 2
        heap = Counter(holding.heap for holding in brief).most_common(1)[0][0]
        yield Finding(
            "spike",
            note_unless(size >= min(_LARGE, run.heap_sizes.get(heap or 0, _LARGE) / 2)),
            f"{size_text(size)} of the {size_text(total)} in use at the peak "
            f"({size / total:.0%}) is {'staging: ' * staging}"
            f"{objects_text(Counter(h.type for h in brief), {})}, alive for "
            f"{counted(life, 'frame')} from frame {first:,}.",
            parts[0][0],
            len(brief),
            size,
            details=[f"{size_text(n)} at {line}" for line, n in parts if len(parts) > 1],
            advice="Work in smaller batches, or reuse one buffer, to lower the peak.",
            when=run.during(first, first + life - 1),
        )
        return


def _exceptional(run: TracedRun, holdings: list[Holding]) -> list[Holding]:
    """The short-lived ones, except where a stack makes about as much in every frame."""
    longest = max(2, run.frame_count * _SHORT_LIFE)
    brief = [
        h
        for h in holdings
        if h.destroyed_frame is not None
        and h.destroyed_frame - h.created_frame <= longest
        and h.destroyed_frame < run.frame_count
    ]
    at_peak: Counter[int] = Counter()
    for holding in brief:
        at_peak[holding.stack] += holding.size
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
    return [holding for holding in brief if holding.stack not in routine]
