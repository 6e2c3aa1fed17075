"""Everything that a report says, worked out once for the terminal, JSON and the page."""

from collections import defaultdict
from dataclasses import dataclass

from vk_trace.analysis.blame.places import UNUSED, Place
from vk_trace.analysis.inventory.alive import Inventory, host_memory_at, memory_at, tally_of
from vk_trace.analysis.inventory.owners import device_tree, host_tree
from vk_trace.analysis.inventory.peaks import device_peak
from vk_trace.analysis.inventory.sums import by_heap, by_use
from vk_trace.analysis.shares import GrowthRate, by_place, growth_by_place
from vk_trace.analysis.summary import Summary
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.growth.shape import MIN_FRAMES
from vk_trace.store.lookups import listed, lives_within, short_lives

MOST_ALLOCATIONS = 100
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


class Overview(Summary):
    def __init__(self, run: TracedRun) -> None:
        super().__init__(run)
        self.caveat, self.all_clear = run.caveat, _all_clear(run)
        # Whether no findings mean that all is well.
        is_whole = run.has_ended_well and run.info["status"] != "incomplete"
        self.is_whole = is_whole and not self.profile_hint
        self.devices = run.trace.query("SELECT * FROM devices")
        self.host_commands = run.trace.query("SELECT * FROM host_totals ORDER BY blocks DESC")
        self.leaks = run.leaks
        self.lines_at_exit = [(leak, run.tree.line_of(leak.stack_id)) for leak in self.at_exit]
        self.growth, self.churn = growth_by_place(run), _churn(run)

        peak = memory_at(run, device_peak(run))
        in_use = tally_of(peak.in_use())
        self.heaps_at_peak = by_heap(peak.alive())
        self.uses = by_use(in_use)
        self.device_tree = device_tree(run, in_use)
        self.host_tree = host_tree(run, host_memory_at(run, run.peak_seq("host.peak_bytes")))
        self.sites = _usage(run, peak)
        largest = sorted(peak.allocations, key=lambda memory: (-memory.size, memory.id))
        self.largest = [(m, run.places[m.owner.stack]) for m in largest[:MOST_ALLOCATIONS]]

        located: list[GrowthRate | Usage | Churn] = [*self.growth, *self.sites, *self.churn]
        stacks = {item.place.stack_id for item in located}
        stacks |= {leak.stack_id for leak in self.leaks} | {v.stack_id for v in self.violations}
        self.stacks = {s: run.tree.stacks.shown(s) for s in sorted(filter(None, stacks))}


def _all_clear(run: TracedRun) -> str:
    """What to say when there is no finding."""
    if run.info["status"] == "incomplete" or not run.has_ended_well:
        return "No findings in what was recorded."
    if run.frame_count < MIN_FRAMES:
        return "No leaks and no violations by the app. Too few frames to measure growth."
    return "No growth, no leaks and no violations by the app."


def _usage(run: TracedRun, peak: Inventory) -> list[Usage]:
    """The largest at the peak first."""
    found: dict[Place, Usage] = {}
    blocks = listed(run.blocks)
    for stack, count, size in run.rows(
        "SELECT stack_id, sum(copies), total(size * copies) FROM device_allocations "
        f"WHERE result = 'VK_SUCCESS' AND id NOT IN ({blocks}) GROUP BY 1 UNION ALL "
        "SELECT object_stack_id, count(*), total(size) FROM bindings "
        f"WHERE allocation_id IN ({blocks}) GROUP BY 1"
    ):
        usage = found.setdefault(run.places[stack], Usage(run.places[stack]))
        usage.allocations += count
        usage.total_bytes += int(size)
    for place, amount in by_place(run, peak.allocations):
        usage = found.get(place) or found.setdefault(place, Usage(place))
        usage.count_at_peak += amount.count
        usage.bytes_at_peak += amount.bytes
    every = found.values()
    return sorted(every, key=lambda u: (u.place is UNUSED, -u.bytes_at_peak, -u.total_bytes))


def _churn(run: TracedRun) -> list[Churn]:
    """The busiest first. Objects that last over a tenth of the run, or until its
    teardown, are not churn."""
    totals: dict[tuple[str, Place], list[float]] = defaultdict(lambda: [0, 0])
    by_location: dict[str | None, Place] = {}
    if run.frame_count >= MIN_FRAMES:  # which a summary keeps exactly, unlike the times
        is_short, before = lives_within(run.db, run.frame_count // 10), run.moments.last
    else:
        is_short = f"end_ns - time_ns <= {run.info['duration_ns'] // 10}"
        before = run.info["events"]
    for kind, stack, count, life in short_lives(run.db, is_short, before):
        if stack in run.stacks_of_layers:
            continue
        place = run.place_to_look_at(stack)
        total = totals[kind, by_location.setdefault(place.location, place)]
        total[0] += count
        total[1] += life
    found = [
        Churn(kind, place, int(count), round(life / count))
        for (kind, place), (count, life) in totals.items()
        if count >= CHURN_THRESHOLD
    ]
    return sorted(found, key=lambda item: -item.count)
