"""What fills device memory at its peak: by heap, by use, by line and by allocation."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

from vk_trace.analysis.blame.places import Place, Places
from vk_trace.analysis.blame.tree import line_key
from vk_trace.analysis.findings.finding import Line
from vk_trace.analysis.inventory.peaks import Holding, fullest_moment, holdings_at
from vk_trace.analysis.inventory.uses import use_of
from vk_trace.analysis.phrases import objects_text
from vk_trace.analysis.traced_run import ALIVE_AT, TracedRun
from vk_trace.basics.coverage import Coverage
from vk_trace.growth.histories import listed

MOST_ALLOCATIONS = 100


@dataclass
class Tenant:
    type: str
    name: str | None
    offset: int
    size: int
    usage: str | None


@dataclass
class Allocation:
    id: int
    name: str | None
    size: int
    heap: int | None
    memory_type: int
    place: Place
    unused: int = 0  # bytes that no buffer or image is bound to
    tenants: list[Tenant] = field(default_factory=list)


@dataclass
class Holder:
    """What the resources from one line occupy."""

    line: Line
    bytes: int
    contents: str


@dataclass
class Occupancy:
    """Device memory at its peak."""

    heaps: list[dict[str, int]]  # heap, allocated and occupied
    usages: dict[str, int]  # the largest first
    holders: list[Holder]
    allocations: list[Allocation]  # the largest ones


def occupancy_at_peak(run: TracedRun, places: Places) -> Occupancy:
    moment = fullest_moment(run, "device.peak_bytes")
    holdings = holdings_at(run, moment)
    occupied: Counter[int | None] = Counter()
    usages: Counter[str] = Counter()
    for holding in holdings:
        usages[use_of(holding.type, holding.usage)] += holding.size
        occupied[holding.heap] += holding.size * (holding.type != "VkDeviceMemory")
    heaps = [
        {"heap": heap, "allocated": size, "occupied": occupied[heap]}
        for heap, size in run.rows(
            f"SELECT heap, sum(size) FROM device_allocations WHERE {ALIVE_AT} GROUP BY 1", moment
        )
    ]
    return Occupancy(
        heaps, dict(usages.most_common()), _holders(run, holdings), _largest(run, places, moment)
    )


def _holders(run: TracedRun, holdings: list[Holding]) -> list[Holder]:
    keys = {stack: line_key(run.tree.line_of(stack).frame) for stack in {h.stack for h in holdings}}
    counts: dict[Hashable, Counter[str]] = defaultdict(Counter)
    for holding in holdings:
        counts[keys[holding.stack]][holding.type] += 1
    return [
        Holder(line, round(size), objects_text(counts[line_key(line.frame)], {}))
        for line, size in run.by_line((holding.stack, holding.size) for holding in holdings)
    ]


def _largest(run: TracedRun, places: Places, moment: int) -> list[Allocation]:
    allocations = {
        number: Allocation(number, name, size, heap, kind, places[stack], unused=size)
        for number, name, size, heap, kind, stack in run.rows(
            "SELECT id, name, size, heap, memory_type, stack_id FROM device_allocations "
            f"WHERE {ALIVE_AT} ORDER BY size DESC, id LIMIT {MOST_ALLOCATIONS}",
            moment,
        )
    }
    covers: dict[int, Coverage] = defaultdict(Coverage)
    for allocation_id, *columns in run.rows(
        "SELECT allocation_id, object_type, (SELECT name FROM objects WHERE id = object_id), "
        f"offset, size, usage FROM bindings WHERE allocation_id IN ({listed(allocations)}) "
        f"AND {ALIVE_AT} ORDER BY offset",
        moment,
    ):
        allocation, tenant = allocations[allocation_id], Tenant(*columns)
        allocation.tenants.append(tenant)
        end = min(tenant.offset + tenant.size, allocation.size)
        allocation.unused -= covers[allocation_id].add(tenant.offset, end)
    return list(allocations.values())
