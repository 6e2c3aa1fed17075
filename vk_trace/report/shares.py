"""How much of a metric each site accounts for. Baselines store this, and diffs compare it."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from vk_trace.analysis.blame.places import BLOCKS, UNUSED, Place, Places
from vk_trace.analysis.findings.mapped import MAPPED_AT
from vk_trace.analysis.inventory.peaks import holdings_at
from vk_trace.analysis.traced_run import ALIVE_AT, TracedRun
from vk_trace.growth.histories import OF_THE_APP
from vk_trace.report.rises import Rise, find_rises
from vk_trace.report.usage import held_at_peak
from vk_trace.store.metrics import GROWTH_COLUMNS
from vk_trace.trace import Trace

NO_SITE = "(no stack)"

_BLOCKS_STACK = -1
_OWNER = f"iif(id IN blocks, {_BLOCKS_STACK}, stack_id)"
_DEVICE = "FROM device_allocations WHERE result = 'VK_SUCCESS'"
_ALLOCATIONS = f"SELECT {_OWNER}, {{}} {_DEVICE} AND {{}} GROUP BY 1"
_SEQ = "created_seq AS seq"
_HOST = "FROM host_allocations WHERE NOT failed"
_LEAKED = f"SELECT id FROM objects WHERE leaked AND {OF_THE_APP.format('stack_id')}"
_OBJECTS = f"SELECT stack_id, sum(copies) FROM objects WHERE {ALIVE_AT} AND {{}} GROUP BY 1"

# The metrics that follow the length of the run, and the calls that each adds up.
TOTALS = {
    "device.allocations": f"SELECT {_OWNER} AS stack, copies AS amount, {_SEQ} {_DEVICE}",
    "device.total_bytes": f"SELECT {_OWNER} AS stack, size * copies AS amount, {_SEQ} {_DEVICE}",
    "device.failed_allocations": "SELECT stack_id AS stack, 1 AS amount, seq FROM failed_calls "
    "WHERE command = 'vkAllocateMemory'",
    "host.allocations": f"SELECT stack_id AS stack, copies AS amount, {_SEQ} {_HOST}",
}

# Each gives a stack and an amount. ?1 is the seq of the metric's peak.
_QUERIES = {
    "device.peak_count": _ALLOCATIONS.format("count(*)", ALIVE_AT),
    "device.peak_mapped_bytes": MAPPED_AT,
    "objects.peak_count": _OBJECTS.format(1),
    "host.peak_bytes": f"SELECT stack_id, sum(size * copies) {_HOST} AND {ALIVE_AT} GROUP BY 1",
    "leaks.objects": f"SELECT stack_id, count(*) FROM objects WHERE id IN ({_LEAKED}) GROUP BY 1",
    "leaks.bytes": _ALLOCATIONS.format("sum(size)", f"id IN ({_LEAKED})")
    + " UNION ALL SELECT object_stack_id, sum(size) FROM bindings WHERE destroyed_seq IS NULL "
    f"AND allocation_id IN blocks AND allocation_id IN ({_LEAKED}) GROUP BY 1",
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
        self.run = TracedRun(trace)
        self.places = Places(trace)

    def of(self, metric: str, after_seq: int = 0) -> dict[str, Share]:
        """`after_seq` leaves out the start of a total."""
        shares: dict[str, Share] = defaultdict(Share)
        for place, amount in self._amounts(metric, after_seq):
            if amount:
                share = shares[place.site or NO_SITE]
                share.amount += amount
                share.lines[place] += amount
        return dict(shares)

    def changes(self, old: dict[str, float], new: dict[str, Share]) -> list[Change]:
        """Of one metric, by site. The largest rise comes first, and blocks last."""
        changes = [
            Change(site, old.get(site, 0), s.amount, self._telling(s.place))
            for site, s in new.items()
        ]
        changes += [
            Change(site, amount, 0, None) for site, amount in old.items() if site not in new
        ]
        changed = (change for change in changes if change.old != change.new)
        return sorted(changed, key=lambda c: (c.place in (BLOCKS, UNUSED), c.old - c.new, c.site))

    def _telling(self, place: Place) -> Place:
        return place.at(self.run.tree.line_of(place.stack_id)) if place.stack_id else place

    @cached_property
    def _rises(self) -> list[Rise]:
        return find_rises(self.run, self.places)

    def _amounts(self, metric: str, after_seq: int) -> list[tuple[Place, float]]:
        run, (family, *rest) = self.run, metric.split(".")
        middle = rest[:-1]
        if metric in GROWTH_COLUMNS:
            return self._growth(GROWTH_COLUMNS[metric])
        if metric == "resources.peak_bytes":
            holdings = holdings_at(run, run.peak_seq(metric))
            return [(self.places[h.stack], h.size) for h in holdings if h.type != "VkDeviceMemory"]
        if family == "heap" or metric == "device.peak_bytes":
            held = held_at_peak(
                run, metric, int(middle[0]) if middle and middle[0].isdecimal() else None
            )
            return [(UNUSED if stack is None else self.places[stack], size) for stack, size in held]
        if metric in TOTALS:
            query = f"SELECT stack, sum(amount) FROM ({TOTALS[metric]}) WHERE seq > ? GROUP BY 1"
            rows = run.rows(query, after_seq)
        elif family == "objects" and middle:
            rows = run.rows(_OBJECTS.format("type = ?2"), run.peak_seq(metric), middle[0])
        else:
            query = _QUERIES.get(metric, "")
            rows = run.rows(query, *[run.peak_seq(metric)] * ("?1" in query))
        return [(BLOCKS if s == _BLOCKS_STACK else self.places[s], amount) for s, amount in rows]

    def _growth(self, column: str) -> list[tuple[Place, float]]:
        amounts = [(rise.place, getattr(rise, column)) for rise in self._rises]
        if column == "device_bytes" and any(rise.place is BLOCKS for rise in self._rises):
            return amounts + self._growth("resource_bytes")
        return amounts


def violation_counts(trace: Trace) -> Counter[tuple[str, str]]:
    """The app's and its allocator's, by rule and site."""
    counts: Counter[tuple[str, str]] = Counter()
    for violation in trace.violations:
        if violation.is_own:
            counts[violation.rule, violation.site or NO_SITE] += violation.count
    return counts
