"""The rows of what has a lifetime. Busy tables use 0 or -1 for "none", because sqlite3 binds None
and bool several times more slowly."""

from typing import Final

from vk_trace.built.records import ImageShapeFields
from vk_trace.built.registry import FORMATS
from vk_trace.built.rows import Rows
from vk_trace.recorder.model.events import Bind, Operation, Priority
from vk_trace.recorder.model.host import HostMemory, MovedHostMemory
from vk_trace.recorder.model.memory import NO_HEAP, Memory, Resource, SparseBinding, Used
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.unstored import End, Unstored

_ALIVE: Final = End(0, 0, 0)
_UNUSED: Final = Used(0, 0, 0)
_LARGEST_INTEGER: Final = (1 << 63) - 1
_LEAKED: Final = 1
_GOES_WITH_PARENT: Final = 2


def signed(bits: int) -> int:
    return bits if bits >> 60 == 0 or bits <= _LARGEST_INTEGER else bits - (1 << 64)


def add_the_ended(rows: Rows, state: State) -> None:
    """For a full trace, in which each has its own row and no moment is special."""
    unstored = state.unstored
    state.moments.clear()
    state.new_peaks.take()
    for object_end in unstored.object_ends:
        add_object(rows, object_end.item, object_end)
    for host_end in unstored.take_host_ends():
        add_host_allocation(rows, host_end.memory, host_end)
    for operation in unstored.operations:
        add_operation(rows, operation)
    unstored.object_ends.clear()
    unstored.operations.clear()


def add_the_living(rows: Rows, unstored: Unstored) -> None:
    objects, allocations = unstored.take_the_living()
    for item in objects:
        add_object(rows, item, _ALIVE)
    for memory in allocations:
        add_host_allocation(rows, memory, _ALIVE)


def add_object(rows: Rows, item: Object, end: End, copies: int = 1) -> None:
    rows.objects.add(
        id=item.id,
        handle=signed(item.handle),
        name=item.name,
        parent_id=item.parent.id if item.parent else 0,
        fate=_LEAKED if item.is_leaked else _GOES_WITH_PARENT if item.goes_with_parent else 0,
        seq=item.seq,
        time_ns=item.time,
        origin=item.origin.id,
        end_seq=end.seq,
        end_ns=end.time,
        end_origin=end.origin_id,
        copies=copies,
    )
    if item.is_unstored:
        item.is_unstored = False
        if isinstance(item, Memory):
            _add_allocation(rows, item)
        elif isinstance(item, Resource):
            _add_resource(rows, item)


def _add_allocation(rows: Rows, memory: Memory) -> None:
    chain = memory.chain
    rows.allocations.add(
        id=memory.id,
        size=memory.size,
        memory_type=memory.type_index,
        heap=memory.heap.index if memory.heap else NO_HEAP,
        result=memory.result,
        dedicated_id=memory.dedicated_to.id if memory.dedicated_to else 0,
        import_types=chain.import_types,
        export_types=chain.export_types,
        flags=chain.flags,
        priority="" if chain.priority is None else chain.priority,
    )


def _add_resource(rows: Rows, resource: Resource) -> None:
    shape, used = ImageShapeFields(resource.description.shape), resource.used or _UNUSED
    rows.resources.add(
        id=resource.id,
        size=resource.size,
        usage=signed(resource.description.usage),
        heap=resource.heap_index,
        format=FORMATS.get(shape.format) or str(shape.format)
        if shape.format or shape.width
        else "",
        width=shape.width,
        height=shape.height,
        depth=shape.depth,
        mips=shape.mips,
        layers=shape.layers,
        samples=shape.samples,
        first_use=used.first_seq,
        last_use=used.last_seq,
        last_use_stack=used.last_stack,
    )


def add_host_allocation(rows: Rows, memory: HostMemory, end: End, copies: int = 1) -> None:
    rows.host_allocations.add(
        seq=memory.seq,
        time_ns=memory.time,
        site=memory.site.id,
        size=memory.size,
        address=memory.key,
        owner=memory.owner.id,
        end_seq=end.seq,
        end_ns=end.time,
        end_origin=end.origin_id,
        copies=copies,
    )
    if isinstance(memory, MovedHostMemory):
        rows.reallocations.add(seq=memory.seq, replaced=memory.replaced_seq)


def add_operation(rows: Rows, operation: Operation, copies: int = 1) -> None:
    if isinstance(operation, Bind):
        rows.bindings.add(
            seq=operation.seq,
            time_ns=operation.time,
            origin=operation.origin.id,
            object_id=operation.resource.id,
            allocation_id=operation.memory.id,
            offset=operation.offset,
            size=operation.size,
            usage=signed(operation.resource.description.usage),
            end_seq=0,
            end_ns=0,
            end_origin=0,
            copies=copies,
        )
        return
    rows.operations.add(
        seq=operation.seq,
        time_ns=operation.time,
        origin=operation.origin.id,
        allocation_id=operation.memory.id,
        offset=operation.offset,
        size=operation.size,
        whole_size=1 if operation.whole_size else 0,
        result=operation.result,
        priority=operation.priority if isinstance(operation, Priority) else 0.0,
        copies=copies,
    )


def add_sparse_binding(rows: Rows, binding: SparseBinding, end: End | None) -> None:
    end = end or _ALIVE
    rows.bindings.add(
        seq=binding.seq,
        time_ns=binding.time,
        origin=binding.origin_id,
        object_id=binding.resource.id,
        allocation_id=binding.memory.id,
        offset=binding.offset,
        size=binding.size,
        usage=signed(binding.resource.description.usage),
        end_seq=end.seq,
        end_ns=end.time,
        end_origin=end.origin_id,
        copies=1,
    )
