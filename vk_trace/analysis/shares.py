"""How much of a metric each site accounts for. Baselines store this, and diffs compare it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from vk_trace.analysis.blame.places import BLOCKS, NO_SITE, UNUSED, Place
from vk_trace.analysis.findings import waste
from vk_trace.analysis.findings.mapped import MAPPED_AT
from vk_trace.analysis.inventory.alive import MEMORY, Allocation, Amount, memory_at
from vk_trace.analysis.inventory.peaks import fullest_moment
from vk_trace.analysis.phrases import amount_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.short_names import short_location
from vk_trace.store.lookups import ALIVE_AT, OF_THE_APP
from vk_trace.store.metrics import GROWTH_COLUMNS, WASTE

_BLOCKS_STACK = -1
_STACK = f"iif(id IN blocks, {_BLOCKS_STACK}, stack_id)"
_DEVICE = "FROM device_allocations WHERE result = 'VK_SUCCESS'"
_SEQ = "created_seq AS seq"
_HOST = "FROM host_allocations WHERE NOT failed"
_LEAKED = f"FROM objects WHERE leaked AND {OF_THE_APP.format('stack_id')}"
_OBJECTS = f"SELECT stack_id, sum(copies) FROM objects WHERE {ALIVE_AT} AND {{}} GROUP BY 1"

# The metrics that follow the length of the run, and the calls that each adds up.
TOTALS = {
    "device.allocations": f"SELECT {_STACK} AS stack, copies AS amount, {_SEQ} {_DEVICE}",
    "device.total_bytes": f"SELECT {_STACK} AS stack, size * copies AS amount, {_SEQ} {_DEVICE}",
    "device.failed_allocations": "SELECT stack_id AS stack, 1 AS amount, seq FROM failed_calls "
    "WHERE command = 'vkAllocateMemory'",
    "host.allocations": f"SELECT stack_id AS stack, copies AS amount, {_SEQ} {_HOST}",
}

# Each gives a stack and an amount. ?1 is the seq of the metric's peak.
_QUERIES = {
    "device.peak_count": f"SELECT {_STACK}, sum(copies) {_DEVICE} AND {ALIVE_AT} GROUP BY 1",
    "device.peak_mapped_bytes": MAPPED_AT,
    "objects.peak_count": _OBJECTS.format(1),
    "host.peak_bytes": f"SELECT stack_id, sum(size * copies) {_HOST} AND {ALIVE_AT} GROUP BY 1",
    "leaks.objects": f"SELECT stack_id, count(*) {_LEAKED} GROUP BY 1",
}

Shares = dict[str, dict[Place, float]]  # by site, which may have several lines


@dataclass(frozen=True)
class Change:
    site: str
    old: float
    new: float
    place: Place | None  # None if the site is gone

    def text(self, metric: str) -> str:
        where = short_location(self.place.location or "") if self.place else None
        place = f"at {where}, in {self.site}" if where else f"at {self.site}"
        if self.site in (BLOCKS.site, UNUSED.site):
            place = self.site
        sign = "+" if self.new > self.old else "-"
        return f"{sign}{amount_text(metric, abs(self.new - self.old))} {place}"


@dataclass
class GrowthRate:
    """Per frame, of one type at one place. These add up to the growth metrics."""

    type: str
    place: Place
    objects: float = 0
    device_bytes: float = 0
    host_bytes: float = 0
    resource_bytes: float = 0


def amounts_of(run: TracedRun, metric: str, after_seq: int = 0) -> dict[str, float]:
    """By site. `after_seq` leaves out the start of a total."""
    return {site: sum(lines.values()) for site, lines in shares_of(run, metric, after_seq).items()}


def shares_of(run: TracedRun, metric: str, after_seq: int = 0) -> Shares:
    shares: Shares = defaultdict(lambda: defaultdict(int))
    for place, amount in _amounts(run, metric, after_seq):
        if amount:
            shares[place.site or NO_SITE][place] += amount
    return dict(shares)


def changes_of(run: TracedRun, old: dict[str, float], new: Shares) -> list[Change]:
    """Each at its site's largest line. The largest rise comes first, and blocks last."""
    changes = [Change(site, amount, 0, None) for site, amount in old.items() if site not in new]
    for site, lines in new.items():
        place = max(lines, key=lines.__getitem__)
        place = place.at(run.tree.line_of(place.stack_id))
        changes.append(Change(site, old.get(site, 0), sum(lines.values()), place))
    changed = (change for change in changes if change.old != change.new)
    return sorted(changed, key=lambda c: (c.place in (BLOCKS, UNUSED), c.old - c.new, c.site))


def by_place(
    run: TracedRun, allocations: Iterable[Allocation], rest: Place = UNUSED
) -> Iterator[tuple[Place, Amount]]:
    """As baselines have it: a block goes by the resources in it, and any other allocation whole."""
    for memory in allocations:
        copies = memory.copies
        if memory.owner.is_block:
            for _, part in memory.parts:
                yield run.places[part.stack], Amount(copies, part.bytes * copies)
            yield rest, Amount(0, memory.unused * copies)
        else:
            yield run.places[memory.owner.stack], Amount(copies, memory.size * copies)


def growth_by_place(run: TracedRun) -> list[GrowthRate]:
    """The largest first, and blocks last."""
    rates: dict[tuple[str, Place], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for rise in run.rises:
        for stack in rise.stacks if rise.rate else ():
            place = BLOCKS if rise.is_blocks else run.places[stack]
            rates[rise.type, place][rise.measure] += rise.rate / len(rise.stacks)
    found = [
        GrowthRate(kind, place, **{measure: round(rate, 4) for measure, rate in some.items()})
        for (kind, place), some in rates.items()
    ]
    found.sort(
        key=lambda r: (-max(r.device_bytes, r.resource_bytes), -r.objects, -r.host_bytes, r.type)
    )
    return sorted(found, key=lambda rate: rate.place is BLOCKS)


def _amounts(run: TracedRun, metric: str, after_seq: int) -> Iterable[tuple[Place, float]]:
    family, *rest = metric.split(".")
    middle, peak = rest[:-1], run.peak_seq(metric)
    if column := GROWTH_COLUMNS.get(metric):
        rates = growth_by_place(run)
        in_blocks = column == "device_bytes" and any(rate.place is BLOCKS for rate in rates)
        columns = (column, "resource_bytes") if in_blocks else (column,)
        return ((rate.place, getattr(rate, name)) for name in columns for rate in rates)
    if metric == WASTE:
        causes = waste.causes_of(run)
        return ((run.places[cause.wastes[0].held.stack], cause.share.bytes) for cause in causes)
    if metric == "resources.peak_bytes":
        in_use = memory_at(run, peak).in_use()
        return ((run.places[o.stack], n.bytes) for o, n, _ in in_use if o.type != MEMORY)
    if family == "heap" or metric == "device.peak_bytes":
        every = memory_at(run, fullest_moment(run, peak) if run.blocks else peak).allocations
        chosen = (memory for memory in every if middle in ([], [str(memory.owner.heap)]))
        return ((place, amount.bytes) for place, amount in by_place(run, chosen))
    if metric == "leaks.bytes":
        leaked = {number for (number,) in run.rows(f"SELECT id {_LEAKED}")}
        every = memory_at(run, run.info["events"]).allocations if leaked else []
        chosen = (memory for memory in every if memory.id in leaked)
        return ((place, amount.bytes) for place, amount in by_place(run, chosen, BLOCKS))
    if metric in TOTALS:
        query = f"SELECT stack, sum(amount) FROM ({TOTALS[metric]}) WHERE seq > ? GROUP BY 1"
        rows = run.rows(query, after_seq)
    elif family == "objects" and middle:
        rows = run.rows(_OBJECTS.format("type = ?2"), peak, middle[0])
    else:
        query = _QUERIES.get(metric, "")
        rows = run.rows(query, *[peak] * ("?1" in query))
    return ((BLOCKS if s == _BLOCKS_STACK else run.places[s], amount) for s, amount in rows)
