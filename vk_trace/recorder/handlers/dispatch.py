"""Gives each record to its handler."""

from typing import Final, final

from mypy_extensions import i64

from vk_trace.built import records
from vk_trace.recorder.handlers.allocation import Allocation
from vk_trace.recorder.handlers.allocators import Allocators
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.creation import Creation
from vk_trace.recorder.handlers.destruction import Destruction
from vk_trace.recorder.handlers.devices import Devices
from vk_trace.recorder.handlers.frames import Frames
from vk_trace.recorder.handlers.host import HostAllocations
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.planning import Planner
from vk_trace.recorder.handlers.references import References
from vk_trace.recorder.handlers.returns import Returns
from vk_trace.recorder.handlers.sparse import SparseBinds
from vk_trace.recorder.handlers.stacks import Stacks
from vk_trace.recorder.handlers.strays import Strays
from vk_trace.recorder.handlers.work import Work
from vk_trace.recorder.journal.reader import size_at


@final
class Dispatcher:
    def __init__(self, context: Context, stacks: Stacks) -> None:
        planner = Planner(context)
        self._clock: Final = context.clock
        self._stacks: Final = stacks
        self._devices: Final = Devices(context)
        self.frames: Final = Frames(context)
        self._creation: Final = Creation(context)
        self._allocation: Final = Allocation(context, self._creation)
        self._mappings: Final = Mappings(context)
        self._bindings: Final = Bindings(context)
        self._sparse: Final = SparseBinds(context, self._bindings)
        self._references: Final = References(context)
        self._work: Final = Work(context)
        self._strays: Final = Strays(context)
        self._destruction: Final = Destruction(context, self._mappings, self._bindings, self._work)
        self._allocators: Final = Allocators(context, planner)
        self._host: Final = HostAllocations(context, planner)
        self.returns: Final = Returns(
            context, self._allocation, self._mappings, self._bindings, self._sparse, self._host
        )

    def dispatch(self, data: bytes, at: i64, stop: i64) -> int:
        """Handles the records that start before `stop`. Returns where the next one starts."""
        while at < stop:
            self._clock.time = records.HeadFields(data, at).time
            self._handle(data[at], data, at)
            at += size_at(data, at)
        return at

    def _handle(self, kind: int, data: bytes, at: i64) -> None:
        """The commonest come first."""
        if kind == records.RECORD_HOST_ALLOC:
            self._host.on_alloc(records.HostAllocRecord(data, at))
        elif kind == records.RECORD_HOST_FREE:
            self._host.on_free(records.HostFreeRecord(data, at))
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
        elif kind >= records.RECORD_USE:
            self._handle_sanitizers(kind, data, at)
        elif kind == records.RECORD_GIVEN:
            self._allocators.on_given(records.GivenRecord(data, at))
        elif kind == records.RECORD_FRAME:
            self.frames.on_frame(records.FrameRecord(data, at))
        elif kind == records.RECORD_RESET:
            self._destruction.on_reset(records.ResetRecord(data, at))
        elif kind == records.RECORD_NAME:
            self._creation.on_name(records.NameRecord(data, at))
        elif kind == records.RECORD_HOST_MOVE:
            self._host.on_move(records.HostMoveRecord(data, at))
        elif kind == records.RECORD_HOST_REALLOC:
            self._host.on_realloc(records.HostReallocRecord(data, at))
        elif kind == records.RECORD_INTERNAL:
            self._allocators.on_internal(records.InternalRecord(data, at))
        elif kind == records.RECORD_SPARSE:
            self._sparse.on_sparse(records.SparseRecord(data, at))
        elif kind == records.RECORD_TILES:
            self._sparse.on_tiles(records.TilesRecord(data, at))
        elif kind == records.RECORD_WRITTEN:
            self._mappings.on_written(records.WrittenRecord(data, at))
        elif kind == records.RECORD_BUDGET:
            self._devices.on_budget(records.BudgetRecord(data, at))
        elif kind == records.RECORD_LAYOUT:
            self._devices.on_layout(records.LayoutRecord(data, at))
        elif kind == records.RECORD_STACK:
            self._stacks.on_stack(records.StackRecord(data, at))
        elif kind == records.RECORD_CODE:
            self._stacks.on_code(records.CodeRecord(data, at))
        elif kind == records.RECORD_MODULE:
            self._stacks.on_module(records.ModuleRecord(data, at))
        elif kind == records.RECORD_LAYER:
            self._stacks.on_layer(records.LayerRecord(data, at))
        elif kind == records.RECORD_PLANE:
            self._creation.on_plane(records.PlaneRecord(data, at))
        elif kind == records.RECORD_BIND_STATUS:
            self._bindings.on_bind_status(records.BindStatusRecord(data, at))
        elif kind == records.RECORD_COMMITMENT:
            self._allocation.on_commitment(records.CommitmentRecord(data, at))
        elif kind == records.RECORD_PRIORITY:
            self._allocation.on_priority(records.PriorityRecord(data, at))
        elif kind == records.RECORD_RESUME:
            self.returns.on_resume(records.ResumeRecord(data, at))
        elif kind == records.RECORD_OPEN:
            self._creation.on_open(records.OpenRecord(data, at))
        elif kind == records.RECORD_DEVICE:
            self._devices.on_device(records.DeviceRecord(data, at))
        elif kind == records.RECORD_ALLOCATOR:
            self._allocators.on_allocator(records.AllocatorRecord(data, at))
        elif kind == records.RECORD_REENTRY:
            self._allocators.on_reentry(records.ReentryRecord(data, at))
        elif kind == records.RECORD_INJECTED:
            self.frames.on_injected(records.InjectedRecord(data, at))
        elif kind == records.RECORD_MARK:
            self.frames.on_mark(records.MarkRecord(data, at))
        elif kind != records.RECORD_RUN:  # the recorder was made from that one
            raise ValueError(f"no record is of kind {kind}")

    def _handle_sanitizers(self, kind: int, data: bytes, at: i64) -> None:
        if kind == records.RECORD_USE:
            self._references.on_use(records.UseRecord(data, at))
        elif kind == records.RECORD_DESCRIPTOR:
            self._references.on_descriptor(records.DescriptorRecord(data, at))
        elif kind == records.RECORD_SYNC:
            self._work.on_sync(records.SyncRecord(data, at))
        elif kind == records.RECORD_LINK:
            self._references.on_link(records.LinkRecord(data, at))
        elif kind == records.RECORD_VIEW:
            self._strays.on_view(records.ViewRecord(data, at))
        elif kind == records.RECORD_RETIRE:
            self._strays.on_retire(records.RetireRecord(data, at))
        elif kind == records.RECORD_COPY:
            self._references.on_copy(records.CopyRecord(data, at))
        elif kind == records.RECORD_SLOTS:
            self._references.on_slots(records.SlotsRecord(data, at))
        elif kind == records.RECORD_SHADER:
            self._references.on_shader(records.ShaderRecord(data, at))
        elif kind == records.RECORD_STAGE:
            self._references.on_stage(records.StageRecord(data, at))
        elif kind == records.RECORD_STRAY:
            self._strays.on_stray(records.StrayRecord(data, at))
        elif kind == records.RECORD_UNCHECKED:
            self._strays.on_unchecked(records.UncheckedRecord(data, at))
        else:
            raise ValueError(f"no record is of kind {kind}")
