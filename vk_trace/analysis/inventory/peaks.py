"""Who holds device memory. Bytes belong to the buffer or image, not to whoever opened its block."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from vk_trace.analysis.traced_run import ALIVE_AT, TracedRun
from vk_trace.basics.coverage import Coverage
from vk_trace.growth.histories import OF_THE_APP


@dataclass(frozen=True)
class Holding:
    """A buffer or image, or an allocation with nothing in it."""

    type: str
    stack: int
    size: int  # without what it shares with an earlier one
    heap: int | None
    usage: str | None
    allocation: int
    created_frame: int
    destroyed_frame: int | None


def holdings_at(run: TracedRun, seq: int) -> list[Holding]:
    allocations = {
        allocation: facts
        for allocation, *facts in run.rows(
            "SELECT id, coalesce(stack_id, 0), size, heap, created_frame, destroyed_frame "
            f"FROM device_allocations WHERE {ALIVE_AT} AND {OF_THE_APP.format('stack_id')}",
            seq,
        )
    }
    covers: dict[int, Coverage] = defaultdict(Coverage)
    holdings = []
    for allocation, kind, stack, offset, size, usage, *life in run.rows(
        "SELECT allocation_id, object_type, coalesce(object_stack_id, 0), offset, size, usage, "
        f"created_frame, destroyed_frame FROM bindings WHERE {ALIVE_AT} ORDER BY created_seq",
        seq,
    ):
        if allocation in allocations:
            _, room, heap, *_ = allocations[allocation]
            own = covers[allocation].add(offset, min(offset + size, room))
            holdings.append(Holding(kind, stack, own, heap, usage, allocation, *life))
    return holdings + [
        Holding("VkDeviceMemory", stack, size, heap, None, allocation, *life)
        for allocation, (stack, size, heap, *life) in allocations.items()
        if allocation not in covers and allocation not in run.blocks
    ]


def fullest_moment(run: TracedRun, metric: str) -> int:
    """The allocation that makes a peak is still empty then. This is the moment with the most bound,
    between that and the next free."""
    peak = run.peak_seq(metric)
    ((until,),) = run.rows(
        f"SELECT min(destroyed_seq) FROM device_allocations WHERE {ALIVE_AT}", peak
    )
    lives = run.rows(
        "SELECT max(created_seq, ?1), destroyed_seq, size FROM bindings "
        "WHERE coalesce(destroyed_seq > ?1, 1) AND coalesce(created_seq < ?2, 1)",
        peak,
        until,
    )
    return highest(lives)[0] or peak


def occupied_peak(run: TracedRun) -> int:
    """The moment of resources.peak_bytes, which a trace of format 1 does not state."""
    if "resources.peak_bytes" in run.metrics:
        return run.peak_seq("resources.peak_bytes")
    return highest(run.rows("SELECT created_seq, destroyed_seq, size FROM bindings"))[0]


def highest(lives: Iterable[tuple[int, int | None, int]]) -> tuple[int, int]:
    """When the most bytes were alive, and how many."""
    changes = []
    for created, destroyed, size in lives:
        changes.append((created, size))
        if destroyed:
            changes.append((destroyed, -size))
    level, best = 0, (0, 0)
    for seq, change in sorted(changes):
        level += change
        if level > best[1]:
            best = seq, level
    return best
