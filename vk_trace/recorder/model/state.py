"""Everything that the recorder remembers between records. A checkpoint is a copy of this."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.cache import Cache
from vk_trace.recorder.model.calls import AllocationPlan, Call, Caller, FreePlan
from vk_trace.recorder.model.descriptions import Description
from vk_trace.recorder.model.gauges import Gauges, NewPeaks
from vk_trace.recorder.model.host import Extents, HostMemory, Site
from vk_trace.recorder.model.moments import Moments
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.origins import Clock
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.tables import Table
from vk_trace.recorder.model.unchecked import Unchecked
from vk_trace.recorder.model.unstored import Unstored
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.violations import Violations
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.model.waste.exports import Export


@final
class Totals(Saved):
    def __init__(self) -> None:
        self.allocations = 0
        self.allocated_bytes = 0
        self.failed_allocations = 0
        self.failures = 0  # those with a row in `_failures`
        self.host_allocations = 0
        self.leaked_objects = 0
        self.leaked_bytes = 0
        self.marks = 0
        self.posted_marks = 0  # those of them that came through the journal's header
        self.presents = 0
        self.submits = 0

    @property
    def frames(self) -> int:
        """Those that have ended: presents, or submits if there has been none."""
        return self.presents or self.submits


@final
class Code(Saved):
    """What stacks are made of, by the layer's numbers."""

    def __init__(self) -> None:
        self.modules: dict[int, tuple[str, bytes]] = {}  # path and build id
        self.scripts: dict[int, tuple[str, str, int, bytes]] = {}  # name, file, line, line table
        self.layers_by_stack: dict[int, str] = {}  # of calls that a layer above made for itself


@final
class State(Saved):
    def __init__(self, run: dict[str, str]) -> None:
        self.run = run  # the settings, and the rest of the row of `trace`
        self.clock = Clock()
        self.totals = Totals()
        self.new_peaks = NewPeaks()
        self.gauges = Gauges(self.new_peaks)
        self.moments = Moments()
        self.unstored = Unstored()
        self.violations = Violations()
        self.unchecked: dict[int, Unchecked] = {}  # by `enum gap`
        self.code = Code()
        self.last_origin = 0
        self.last_object = 0
        self.last_site = 0

        self.roots: dict[int, Root] = {}  # by the layer's numbers
        self.allocators: dict[int, Allocator] = {}
        self.calls: dict[tuple[int, int], Call] = {}  # by thread and depth
        self.deferred_calls: dict[int, Call] = {}  # by the id of the deferred operation
        self.thread_gauges: dict[int, Gauges] = {}
        self.judged_layouts: set[bytes] = set()
        self.has_swapchain = False

        # By the device's number.
        self.uses: dict[int, DeviceUse] = {}  # under `sanitize` or `waste`
        self.sanitizers: dict[int, Sanitizer] = {}  # under `sanitize`
        self.needs: dict[int, DeviceNeeds] = {}  # under `waste`

        self.exports: dict[int, Export] = {}  # by file, under `waste`

        self.host_allocations: Table[HostMemory] = Table()  # by address
        self.extents = Extents()  # of those from the app's allocators
        self.handed_out_twice: set[int] = set()
        self.app_has_allocators = False

        # These only save work.
        self.callers: Cache[Caller] = Cache()
        self.allocation_plans: Cache[AllocationPlan] = Cache()
        self.free_plans: Cache[FreePlan] = Cache()
        self.descriptions: Cache[Description] = Cache()
        self.sites: dict[tuple[int, int, int, int, int], Site] = {}

    def host_allocations_in(self, root: Root) -> list[HostMemory]:
        """The live ones of an instance or device and of its objects, oldest first."""
        live = self.host_allocations.entries()
        inside = [memory for memory in live if memory.owner.origin.root_number == root.number]
        return sorted(inside, key=lambda memory: memory.seq)

    def host_allocations_of_failed(self, failed: Object) -> list[HostMemory]:
        """Those of a create that has just failed. Few are older than the last commit."""
        recent = [m for m in self.unstored.host_allocations if m.owner is failed and m.is_alive]
        if len(recent) == failed.host_count:
            return recent
        return [memory for memory in self.host_allocations.entries() if memory.owner is failed]

    def close_root(self, root: Root) -> None:
        del self.roots[root.number]
        self.uses.pop(root.number, None)
        self.sanitizers.pop(root.number, None)
        self.needs.pop(root.number, None)
        self.allocators = {
            number: allocator
            for number, allocator in self.allocators.items()
            if allocator.root_number != root.number
        }
        self.forget_caches()

    def forget_caches(self) -> None:
        """Keeps memory to what is alive, however many threads and devices come and go."""
        self.callers.clear()
        self.allocation_plans.clear()
        self.free_plans.clear()
        self.sites.clear()
        self.calls = {key: call for key, call in self.calls.items() if not call.is_idle()}
        self.thread_gauges = {
            thread: gauges
            for thread, gauges in self.thread_gauges.items()
            if gauges.objects.live or gauges.host.live
        }
