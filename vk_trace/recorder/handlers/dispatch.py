"""Gives each record to its handler. That of a `struct x_record` is a method named `on_x`."""

from typing import Any, Final, final

from mypy_extensions import i64

from vk_trace.built import records
from vk_trace.recorder.handlers.allocation import Allocation
from vk_trace.recorder.handlers.allocators import Allocators
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.creation import Creation
from vk_trace.recorder.handlers.destruction import Destruction
from vk_trace.recorder.handlers.devices import Devices
from vk_trace.recorder.handlers.external import Externals
from vk_trace.recorder.handlers.frames import Frames
from vk_trace.recorder.handlers.host import HostAllocations
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.planning import Planner
from vk_trace.recorder.handlers.returns import Returns
from vk_trace.recorder.handlers.sparse import SparseBinds
from vk_trace.recorder.handlers.stacks import Stacks
from vk_trace.recorder.handlers.strays import Strays
from vk_trace.recorder.handlers.use.in_flight import InFlight
from vk_trace.recorder.handlers.use.presence import Presence
from vk_trace.recorder.handlers.use.recording import Recording
from vk_trace.recorder.handlers.use.references import References
from vk_trace.recorder.handlers.use.work import Work
from vk_trace.recorder.handlers.waste.endings import Endings
from vk_trace.recorder.handlers.waste.uploads import Uploads
from vk_trace.recorder.journal.reader import size_at


@final
class Dispatcher:
    def __init__(self, context: Context, stacks: Stacks) -> None:
        planner = Planner(context)
        self._clock: Final = context.clock
        self.frames: Final = Frames(context)
        self._creation: Final = Creation(context)
        self._allocation: Final = Allocation(context, self._creation)
        self.waste: Final = Endings(context)
        resources = self.waste.resources if context.finds_waste else None
        self._mappings: Final = Mappings(context, resources)
        self._bindings: Final = Bindings(context, resources)
        sparse = SparseBinds(context, self._bindings)
        presence = Presence(context)
        self._references: Final = References(context, presence)
        self._recording: Final = Recording(context, presence)
        self._work: Final = Work(context)
        self._destruction: Final = Destruction(
            context, self._mappings, self._bindings, self._work, self.waste
        )
        self._allocators: Final = Allocators(context, planner)
        self._host: Final = HostAllocations(context, planner)
        self.returns: Final = Returns(
            context, self._allocation, self._mappings, self._bindings, sparse, self._host
        )
        handlers: list[object] = [
            stacks, Devices(context), Strays(context), sparse, self.frames, self.returns,
            self._creation, self._allocation, self._mappings, self._bindings, self._references,
            self._work, self._destruction, self._allocators, self._host, self._recording, presence,
            InFlight(context), Externals(context), Uploads(context), self.waste.resources,
            self.waste.pools, self.waste.exports,
        ]  # fmt: skip
        self._by_kind: Final[dict[int, tuple[Any, Any]]] = {
            kind: (record, getattr(handler, f"on_{name}"))
            for kind, name, record in records.KINDS
            for handler in handlers
            if hasattr(handler, f"on_{name}")
        }

    def dispatch(self, data: bytes, at: i64, stop: i64) -> int:
        """Handles the records that start before `stop`. Returns where the next one starts."""
        while at < stop:
            self._clock.time = records.HeadFields(data, at).time
            self._handle(data[at], data, at)
            at += size_at(data, at)
        return at

    def _handle(self, kind: int, data: bytes, at: i64) -> None:
        """The commonest are called directly, which is several times faster when compiled."""
        if kind == records.RECORD_HOST_ALLOC:
            self._host.on_host_alloc(records.HostAllocRecord(data, at))
        elif kind == records.RECORD_HOST_FREE:
            self._host.on_host_free(records.HostFreeRecord(data, at))
        elif kind == records.RECORD_RETURN:
            self.returns.on_return(records.ReturnRecord(data, at))
        elif kind == records.RECORD_CREATE:
            self._creation.on_create(records.CreateRecord(data, at))
        elif kind == records.RECORD_DESTROY:
            self._destruction.on_destroy(records.DestroyRecord(data, at))
        elif kind == records.RECORD_RESOURCE:
            self._creation.on_resource(records.ResourceRecord(data, at))
        elif kind == records.RECORD_BIND:
            self._bindings.on_bind(records.BindRecord(data, at))
        elif kind == records.RECORD_ALLOCATE:
            self._allocation.on_allocate(records.AllocateRecord(data, at))
        elif kind == records.RECORD_MAP:
            self._mappings.on_map(records.MapRecord(data, at))
        elif kind == records.RECORD_RANGE:
            self._mappings.on_range(records.RangeRecord(data, at))
        elif kind == records.RECORD_UNMAP:
            self._mappings.on_unmap(records.UnmapRecord(data, at))
        elif kind == records.RECORD_USE:
            self._recording.on_use(records.UseRecord(data, at))
        elif kind == records.RECORD_DESCRIPTOR:
            self._references.on_descriptor(records.DescriptorRecord(data, at))
        elif kind == records.RECORD_LINK:
            self._references.on_link(records.LinkRecord(data, at))
        elif kind == records.RECORD_SET_ROOM:
            self.waste.pools.on_set_room(records.SetRoomRecord(data, at))
        elif kind == records.RECORD_GIVEN:
            self._allocators.on_given(records.GivenRecord(data, at))
        elif kind != records.RECORD_RUN:  # the recorder was made from that one
            record, handle = self._by_kind[kind]
            handle(record(data, at))
