"""How much of a metric each site accounts for. Baselines store this, and diffs compare it."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from vk_trace.model.metrics import GROWTH_COLUMNS
from vk_trace.report.places import Place, Places
from vk_trace.report.rises import Rise, find_rises
from vk_trace.report.usage import ALIVE_AT, peak_seq
from vk_trace.trace import Trace

NO_SITE = "(no stack)"

_ALLOCATIONS = "FROM device_allocations WHERE result = 'VK_SUCCESS'"
_BLOCKS = "FROM host_allocations WHERE NOT failed"
_MAPPED = f"""
    SELECT stack_id, size FROM (
        SELECT stack_id, size, op, max(seq) FROM memory_operations
        WHERE op IN ('map', 'unmap') AND result = 'VK_SUCCESS' AND seq <= ?1
          AND allocation_id IN (SELECT id FROM device_allocations WHERE {ALIVE_AT})
        GROUP BY allocation_id
    ) WHERE op = 'map'"""

# Each gives a stack and an amount. ?1 is the seq of the metric's peak.
_QUERIES = {
    "device.allocations": f"SELECT stack_id, count(*) {_ALLOCATIONS} GROUP BY 1",
    "device.total_bytes": f"SELECT stack_id, sum(size) {_ALLOCATIONS} GROUP BY 1",
    "device.peak_bytes": f"SELECT stack_id, sum(size) {_ALLOCATIONS} AND {ALIVE_AT} GROUP BY 1",
    "device.peak_count": f"SELECT stack_id, count(*) {_ALLOCATIONS} AND {ALIVE_AT} GROUP BY 1",
    "device.peak_mapped_bytes": _MAPPED,
    "host.allocations": f"SELECT stack_id, count(*) {_BLOCKS} GROUP BY 1",
    "host.peak_bytes": f"SELECT stack_id, sum(size) {_BLOCKS} AND {ALIVE_AT} GROUP BY 1",
    "leaks.objects": "SELECT stack_id, count(*) FROM objects LEFT JOIN sites USING (stack_id) "
    "WHERE leaked AND layer IS NULL GROUP BY 1",
    "leaks.bytes": "SELECT stack_id, bytes FROM leaks WHERE kind = 'leaked'",
}


@dataclass
class Share:
    """One site's part of a metric. A site may have several lines: `place` is the largest."""

    amount: float = 0
    lines: dict[Place, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def place(self) -> Place:
        return max(self.lines, key=self.lines.__getitem__)


@dataclass(frozen=True)
class Change:
    site: str
    old: float
    new: float
    place: Place | None  # None if the site is gone


class Shares:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self.places = Places(trace)

    def of(self, metric: str) -> dict[str, Share]:
        shares: dict[str, Share] = defaultdict(Share)
        for place, amount in self._amounts(metric):
            if amount:
                share = shares[place.site or NO_SITE]
                share.amount += amount
                share.lines[place] += amount
        return dict(shares)

    def changes(self, metric: str, old: dict[str, float]) -> list[Change]:
        """Since the given amounts by site. The largest rise comes first."""
        new = self.of(metric)
        changes = [Change(site, old.get(site, 0), s.amount, s.place) for site, s in new.items()]
        changes += [
            Change(site, amount, 0, None) for site, amount in old.items() if site not in new
        ]
        return sorted((c for c in changes if c.old != c.new), key=lambda c: (c.old - c.new, c.site))

    @cached_property
    def _rises(self) -> list[Rise]:
        return find_rises(self._trace, self.places)

    def _amounts(self, metric: str) -> list[tuple[Place, float]]:
        if metric in GROWTH_COLUMNS:
            return [(rise.place, getattr(rise, GROWTH_COLUMNS[metric])) for rise in self._rises]
        query = _QUERIES.get(metric, "")
        if metric.startswith("heap.") and (heap := metric.split(".")[1]).isdecimal():
            query = _QUERIES["device.peak_bytes"].replace("GROUP", f"AND heap = {int(heap)} GROUP")
        parameters = [peak_seq(self._trace, metric)] if "?1" in query else []
        rows = self._trace.connection.execute(query, parameters)
        return [(self.places[stack], amount) for stack, amount in rows]


def violation_counts(trace: Trace) -> Counter[tuple[str, str]]:
    """The app's and its allocator's, by rule and site."""
    counts: Counter[tuple[str, str]] = Counter()
    for violation in trace.violations:
        if violation.is_own:
            counts[violation.rule, violation.site or NO_SITE] += violation.count
    return counts
