"""Everything that handlers remember between records. A checkpoint is a copy of this."""

from __future__ import annotations

from vk_trace.journal import view
from vk_trace.model.blocks import Extents, RecentAddresses
from vk_trace.model.calls import Call, Clock, Command, Origin
from vk_trace.model.gauges import Gauges
from vk_trace.model.objects import Device, Memory, Object, Owner, Resource
from vk_trace.model.rows import Rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Protocol

    from vk_trace.model.blocks import Allocator, Block, Plan
    from vk_trace.model.events import Event

    class Tally(Protocol):
        count: int

    # Runs the rules on an event, and returns the counters of those that it broke.
    Report = Callable[[Event], Sequence[Tally]]

MAX_CACHED_ORIGINS = 50_000

_CLASSES: dict[str, type[Object]] = {
    "VkInstance": Owner,
    "VkDevice": Device,
    "VkBuffer": Resource,
    "VkImage": Resource,
    "VkDeviceMemory": Memory,
}


class State:
    def __init__(self) -> None:
        self.clock = Clock()
        self.rows = Rows()
        self.gauges = Gauges()
        self.counts = Gauges()  # of live objects by type; never sampled
        self.last_origin = self.last_object = self.last_site = 0

        self.origins: dict[bytes, Origin] = {}
        self.calls: dict[tuple[int, int], Call] = {}
        self.layers_by_stack: dict[int, str] = {}  # of calls that a layer above made for itself
        self.owners: dict[int, Owner] = {}
        self.changed: dict[int, Object] = {}  # objects whose rows are out of date
        self.changed_resources: dict[int, Resource] = {}

        self.allocators: dict[int, Allocator] = {}
        self.plans: dict[bytes, Plan] = {}
        self.sites: dict[tuple[int, int, int, bool], int] = {}
        self.blocks: dict[int, Block] = {}  # by address, oldest first but for those in `restored`
        self.restored: set[int] = set()  # seqs of blocks put back by a failed reallocation
        self.stored_seq = 0  # live blocks up to here have rows
        self.extents = Extents()  # of the blocks from the app's allocators
        self.recent = RecentAddresses()
        self.handed_out_twice: set[int] = set()
        self.app_has_allocators = False

        self.presents = 0
        self.submits = 0
        self.has_swapchain = False
        self.allocations = self.allocated_bytes = self.freed_blocks = 0
        self.failed_allocations = self.failures = 0
        self.leaked_objects = self.leaked_bytes = 0

    @property
    def frames(self) -> int:
        """Those that have ended: presents, or submits if there has been none."""
        return self.presents or self.submits

    def at(self, time: int, key: bytes) -> Origin:
        """Moves the clock to a record, and gives the origin that its bytes stand for."""
        self.clock.time = time
        return self.origins.get(key) or self._new_origin(key)

    def tick(self) -> int:
        clock = self.clock
        clock.seq = seq = clock.seq + 1
        return seq

    def nascent(self, origin: Origin) -> Object:
        """The object that the origin's call is creating."""
        call = origin.call
        if call.nascent is None:
            self.last_object += 1
            call.nascent = _CLASSES.get(origin.command.creates, Object)(self.last_object, origin)
        return call.nascent

    def open_owner(self, time: int, key: bytes) -> Owner:
        """Starts an instance or device, which its own create's records already name."""
        number = view("struct origin *", key).owner
        self.owners[number] = placeholder = Owner.__new__(Owner)
        origin = self.at(time, key)
        assert origin.owner is placeholder
        owner = self.nascent(origin)
        assert isinstance(owner, Owner)
        self.owners[number] = owner
        return owner

    def close_owner(self, owner: Owner) -> None:
        self.owners = {n: other for n, other in self.owners.items() if other is not owner}
        for number in [n for n, allocator in self.allocators.items() if allocator.owner is owner]:
            del self.allocators[number]
        self.forget_caches()

    def forget_caches(self) -> None:
        """Keeps memory to what is alive, however many threads and devices come and go."""
        self.origins.clear()
        self.plans.clear()
        self.sites.clear()
        self.calls = {key: call for key, call in self.calls.items() if not call.is_idle()}

    def _new_origin(self, key: bytes) -> Origin:
        if len(self.origins) > MAX_CACHED_ORIGINS:
            self.forget_caches()
        raw = view("struct origin *", key)
        origin = self.origins[key] = Origin()
        origin.id = self.last_origin = self.last_origin + 1
        origin.thread, origin.stack, origin.flags = raw.thread, raw.stack, raw.flags
        origin.layer = self.layers_by_stack.get(raw.stack, "")
        origin.command = Command(raw.command)
        origin.owner = self.owners[raw.owner]
        origin.call = self.calls.setdefault((raw.thread, raw.depth), Call())
        origin.clock = self.clock
        self.rows.origins += (origin.id, origin.thread, raw.command, origin.stack)
        return origin
