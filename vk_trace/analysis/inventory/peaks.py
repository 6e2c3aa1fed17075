"""The moments at which memory was fullest."""

from collections.abc import Iterable

from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.store.lookups import ALIVE_AT, listed
from vk_trace.store.terms import NEVER


@once_per_run
def fullest_moment(run: TracedRun, peak: int) -> int:
    """The allocation that makes a peak is still empty then. This is the moment with the most bound,
    between that and the next free."""
    until = run.number(f"SELECT min(destroyed_seq) FROM device_allocations WHERE {ALIVE_AT}", peak)
    query = (
        "SELECT max(created_seq, ?1), destroyed_seq, size FROM bindings "
        "WHERE coalesce(destroyed_seq > ?1, 1) AND created_seq < ?2"
    )
    return highest(run.rows(query, peak, until or NEVER))[0] or peak


def device_peak(run: TracedRun) -> int:
    return fullest_moment(run, run.peak_seq("device.peak_bytes"))


def occupied_peak(run: TracedRun) -> int:
    """The moment of resources.peak_bytes, which a trace of format 1 does not state. That counts
    windows too, which hide how much is placed under them."""
    if "resources.peak_bytes" in run.metrics and not run.windows:
        return run.peak_seq("resources.peak_bytes")
    placed = f"FROM bindings WHERE object_id NOT IN ({listed(run.windows)})"
    return highest(run.rows(f"SELECT created_seq, destroyed_seq, size * copies {placed}"))[0]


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
