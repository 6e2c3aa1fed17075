"""Splits a peak into figures that do not depend on how threads were scheduled.

Eight threads that each make and free their own buffers have a total whose peak is luck. What each
of them holds at most is not, and neither is the peak of everything else.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from vk_trace.analysis.traced_run import TracedRun

# Each gives a metric, an amount, the thread whose own it is or else 0, its first and last seq, and
# its copies.
_OWN = "iif(thread = destroyed_thread, thread, 0), created_seq, destroyed_seq, copies"
_MEMORY = "(SELECT objects.*, size, heap FROM device_allocations JOIN objects USING (id))"
_ALLOCATED = f"{_OWN} FROM {_MEMORY}"
_LIVES = {
    "device.peak_bytes": f"SELECT ?1, size, {_ALLOCATED}",
    "device.peak_count": f"SELECT ?1, 1, {_ALLOCATED}",
    "heap": f"SELECT 'heap.' || heap || '.peak_bytes', size, {_ALLOCATED}",
    "objects.peak_count": f"SELECT ?1, 1, {_OWN} FROM objects",
    "objects": f"SELECT 'objects.' || type || '.peak_count', 1, {_OWN} FROM objects",
    "host.peak_bytes": f"SELECT ?1, size, {_OWN} FROM host_allocations WHERE NOT failed",
    "resources.peak_bytes": """
        SELECT ?1, size, (SELECT iif(thread = destroyed_thread, thread, 0) FROM objects
                          WHERE id = object_id), created_seq, destroyed_seq, copies
        FROM bindings""",
    "device.peak_mapped_bytes": """
        SELECT ?1, op.size, iif(op.thread = coalesce(next_thread, destroyed_thread), op.thread, 0),
               seq, coalesce(next_seq, destroyed_seq), op.copies
        FROM (SELECT *, lead(seq) OVER ops AS next_seq, lead(thread) OVER ops AS next_thread
              FROM memory_operations WHERE op IN ('map', 'unmap') AND result = 'VK_SUCCESS'
              WINDOW ops AS (PARTITION BY allocation_id ORDER BY seq)) AS op
        JOIN objects ON id = allocation_id WHERE op = 'map'""",
}
# A row with no metric is a moment of a summary, whose copies were alive together only at those.
_CHANGES = """
    WITH lives (metric, amount, thread, born, died, copies) AS ({})
    SELECT metric, iif(thread = ?2, 0, thread), amount * copies * sign,
           iif(sign = 1, born, died), sign
    FROM lives, (SELECT 1 AS sign UNION SELECT -1) WHERE sign = 1 OR died
    UNION ALL
    SELECT NULL, 0, 0, seq, 2 FROM moments WHERE ?3
    ORDER BY 4, 5"""


class Parts(NamedTuple):
    own: float  # the sum, over helper threads, of the most that each made and freed by itself
    one: float  # the largest of those
    rest: float  # the peak of everything else


class ThreadParts:
    def __init__(self, run: TracedRun) -> None:
        self._run = run
        self._by_query: dict[str, dict[str, Parts]] = {}
        (self._main,) = run.rows("SELECT thread FROM objects WHERE type = 'VkDevice' LIMIT 1")[0]
        self._has_helpers = run.rows(
            "SELECT 1 FROM objects WHERE thread != ? AND thread = destroyed_thread LIMIT 1",
            self._main,
        )

    def of(self, metric: str) -> Parts | None:
        """None where the metric is no peak, or helper threads have no part in it."""
        query = _LIVES.get(metric) or _LIVES.get(metric.partition(".")[0])
        if not query or not self._has_helpers:
            return None
        if query not in self._by_query:
            is_summary = self._run.info["detail"] == "summary"
            changes = self._run.db.execute(_CHANGES.format(query), (metric, self._main, is_summary))
            self._by_query[query] = _parts(changes, only_at_moments=is_summary)
        return self._by_query[query].get(metric)


def _parts(
    changes: Iterable[tuple[str, int, int, int, int]], only_at_moments: bool
) -> dict[str, Parts]:
    levels: Counter[tuple[str, int]] = Counter()
    peaks: Counter[tuple[str, int]] = Counter()
    changed = set()
    for metric, thread, change, _, _ in changes:
        if metric:
            levels[metric, thread] += change
            changed.add((metric, thread))
        if not (metric and only_at_moments):
            for key in changed:
                peaks[key] = max(peaks[key], levels[key])
            changed.clear()
    own: dict[str, list[int]] = {}
    for (metric, thread), peak in peaks.items():
        if thread and peak:
            own.setdefault(metric, []).append(peak)
    return {metric: Parts(sum(each), max(each), peaks[metric, 0]) for metric, each in own.items()}
