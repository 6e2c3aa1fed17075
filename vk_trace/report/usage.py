"""Who uses memory: by place, at the peak and over the run."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from vk_trace.analysis.blame.places import UNUSED, Place, Places
from vk_trace.analysis.inventory.peaks import fullest_moment, holdings_at
from vk_trace.analysis.traced_run import ALIVE_AT, TracedRun
from vk_trace.growth import MIN_FRAMES
from vk_trace.growth.histories import listed
from vk_trace.store.lookups import short_lives

CHURN_THRESHOLD = 20  # objects made and destroyed at one place


@dataclass
class Usage:
    """Device allocations from one place. A resource in a sub-allocator's block counts as one."""

    place: Place
    allocations: int = 0
    total_bytes: int = 0
    count_at_peak: int = 0
    bytes_at_peak: int = 0


@dataclass
class Churn:
    """Objects of one type that one place keeps making and destroying."""

    type: str
    place: Place
    count: int
    mean_life_ns: float


def held_at_peak(
    run: TracedRun, metric: str, heap: int | None = None
) -> list[tuple[int | None, int]]:
    """A stack and a size for each allocation, or for a block each resource in it. What is left of
    the blocks has None."""
    held: list[tuple[int | None, int]] = []
    unused = 0
    for allocation, stack, size, its_heap in run.rows(
        f"SELECT id, coalesce(stack_id, 0), size, heap FROM device_allocations WHERE {ALIVE_AT}",
        run.peak_seq(metric),
    ):
        if heap not in (None, its_heap):
            continue
        if allocation in run.blocks:
            unused += size
        else:
            held.append((stack, size))
    if not unused:
        return held
    holdings = holdings_at(run, fullest_moment(run, metric))
    tenants = [
        (h.stack, h.size) for h in holdings if h.allocation in run.blocks and heap in (None, h.heap)
    ]
    return [*held, *tenants, (None, unused - sum(size for _, size in tenants))]


def device_usage(run: TracedRun, places: Places) -> list[Usage]:
    """The largest at the peak first."""
    by_place: dict[Place, Usage] = {}

    def usage_of(place: Place) -> Usage:
        return by_place.setdefault(place, Usage(place))

    blocks = listed(run.blocks)
    for stack, count, size in run.rows(
        "SELECT stack_id, sum(copies), total(size * copies) FROM device_allocations "
        f"WHERE result = 'VK_SUCCESS' AND id NOT IN ({blocks}) GROUP BY 1 UNION ALL "
        "SELECT object_stack_id, count(*), total(size) FROM bindings "
        f"WHERE allocation_id IN ({blocks}) GROUP BY 1"
    ):
        usage_of(places[stack]).allocations += count
        usage_of(places[stack]).total_bytes += int(size)
    for stack, size in held_at_peak(run, "device.peak_bytes"):
        usage = usage_of(UNUSED if stack is None else places[stack])
        usage.count_at_peak += stack is not None
        usage.bytes_at_peak += size
    return sorted(
        by_place.values(), key=lambda u: (u.place is UNUSED, -u.bytes_at_peak, -u.total_bytes)
    )


def churn(run: TracedRun, places: Places) -> list[Churn]:
    """The busiest first. Objects that last over a tenth of the run, or until its
    teardown, are not churn."""
    totals: dict[tuple[str, Place], list[float]] = defaultdict(lambda: [0, 0])
    by_location: dict[str | None, Place] = {}
    for kind, stack, count, life in short_lives(
        run.trace.connection,
        run.info["duration_ns"] // 10,
        run.moments.last if run.frame_count >= MIN_FRAMES else run.info["events"],
    ):
        if stack in run.stacks_of_layers:
            continue
        place = places[stack].at(run.tree.line_of(stack))
        total = totals[kind, by_location.setdefault(place.location, place)]
        total[0] += count
        total[1] += life
    found = [
        Churn(kind, place, int(count), round(life / count))
        for (kind, place), (count, life) in totals.items()
        if count >= CHURN_THRESHOLD
    ]
    return sorted(found, key=lambda item: -item.count)
