"""Handlers for device memory. A request is judged at once, and takes effect with its result."""

from __future__ import annotations

from vk_trace.journal import ffi, view
from vk_trace.model.events import (
    WHOLE_SIZE,
    Allocate,
    Allocated,
    Bind,
    Chain,
    Commitment,
    Committed,
    Map,
    Mapped,
    MappingEnded,
    NeverFlushed,
    Operation,
    Priority,
    Range,
    UnknownMemory,
    Unmap,
    WritesDiscarded,
)
from vk_trace.model.layout import PROTECTED
from vk_trace.model.objects import Mapping, Memory, Resource
from vk_trace.model.rows import NEVER_RETURNED, fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.handlers.tenancy import Tenancy
    from vk_trace.model.calls import Origin
    from vk_trace.model.objects import Unflushed
    from vk_trace.model.state import Report, State

_NO_OPTIONS = bytes(ffi.sizeof("struct allocate_options"))
_NONE = -1  # in a row


class MemoryHandlers:
    def __init__(self, state: State, report: Report, tenancy: Tenancy) -> None:
        self._tenancy = tenancy
        self._state = state
        self._report = report
        self._bytes = state.gauges["device"]
        self._count = state.gauges["device.count"]
        self._mapped = state.gauges["device.mapped"]

    def find(self, origin: Origin, handle: int) -> Memory | None:
        memory = origin.owner.objects.get(("VkDeviceMemory", handle))
        if isinstance(memory, Memory):
            return memory
        self.report_unknown(origin, handle)
        return None

    def report_unknown(self, origin: Origin, handle: int) -> None:
        others = (o.objects.get(("VkDeviceMemory", handle)) for o in self._state.owners.values())
        self._report(UnknownMemory(origin, handle, next(filter(None, others), None)))

    # ---- Allocation ----

    def on_allocate(
        self, time: int, origin: bytes, size: int, memory_type: int, options: bytes
    ) -> None:
        at = self._state.at(time, origin)
        at.call.nascent = None
        memory = self._state.nascent(at)
        assert isinstance(memory, Memory)
        memory.size = size
        layout = memory.owner.layout
        if memory_type < len(layout.types):
            memory.memory_type = layout.types[memory_type]
            memory.flags = memory.memory_type.flags
            memory.heap = layout.heap_of(memory.memory_type)
        request = Allocate(at, memory, memory_type)
        if options != _NO_OPTIONS:
            _read_options(request, options)
            self._report(Chain(request))
        self._report(request)
        at.call.pending.append(request)

    def settle_allocation(self, request: Allocate, result: int) -> None:
        """Call it after a successful one has been added as an object."""
        state, memory = self._state, request.memory
        state.rows.allocations += (
            memory.id,
            fit(memory.size),
            request.type_index,
            memory.heap.index if memory.heap else _NONE,
            result,
            memory.dedicated_to.id if memory.dedicated_to else 0,
            request.import_types,
            request.export_types,
            request.flags,
            "" if request.priority is None else request.priority,
        )
        if result:
            memory.seq, memory.time = state.tick(), state.clock.time
            memory.end = memory.seq, memory.time, 0
            state.changed[memory.id] = memory
            state.failed_allocations += result < 0
        else:
            self._report(Allocated(request))
            state.allocations += 1
            state.allocated_bytes += memory.size
            self._account(memory, 1)

    def _account(self, memory: Memory, sign: int) -> None:
        size, device = sign * memory.size, memory.owner
        self._bytes.add(size, memory.seq)
        self._count.add(sign, memory.seq)
        device.allocation_count += sign
        if memory.flags & PROTECTED:
            device.protected_count += sign
        if heap := memory.heap:
            self._state.gauges[heap.series].add(size, memory.seq)
            if not memory.imported:
                heap.used += size

    def release(self, memory: Memory) -> None:
        self._account(memory, -1)
        self._tenancy.vacate(memory)
        if memory.mapping or memory.unflushed:
            self.abandon(memory)

    def abandon(self, memory: Memory) -> None:
        """The app will not touch this memory again."""
        self._end_mapping(memory)
        for start, end, submit, tenant in memory.unflushed or ():
            write = NeverFlushed(submit, memory, start, end - start)
            write.tenant = tenant
            self._report(write)
        memory.unflushed = None

    # ---- Requests ----

    def _request(self, operation: Operation) -> None:
        self._report(operation)
        operation.seq = self._state.tick()
        operation.origin.call.pending.append(operation)

    def on_map(self, time: int, origin: bytes, memory: int, offset: int, size: int) -> None:
        at = self._state.at(time, origin)
        if found := self.find(at, memory):
            if size == WHOLE_SIZE:
                self._request(Map(at, found, offset, max(found.size - offset, 0), 1))
            else:
                self._request(Map(at, found, offset, size))

    def on_range(self, time: int, origin: bytes, memory: int, offset: int, size: int) -> None:
        at = self._state.at(time, origin)
        if found := self.find(at, memory):
            if size == WHOLE_SIZE:
                end = found.mapping.end if found.mapping else found.size
                self._request(Range(at, found, offset, max(end - offset, 0), 1))
            else:
                self._request(Range(at, found, offset, size))

    def on_commitment(self, time: int, origin: bytes, memory: int) -> None:
        at = self._state.at(time, origin)
        if found := self.find(at, memory):
            self._request(Commitment(at, found))

    def on_bind(
        self, time: int, origin: bytes, resource: int, memory: int, offset: int, plane: int
    ) -> None:
        at = self._state.at(time, origin)
        kind = "VkBuffer" if "Buffer" in at.command.name else "VkImage"
        found, target = self.find(at, memory), at.owner.objects.get((kind, resource))
        if found and isinstance(target, Resource):
            needs = target.requirements.get(plane)
            bind = Bind(at, found, offset, needs.size if needs else 0)
            bind.resource, bind.plane, bind.needs = target, plane, needs
            self._request(bind)

    def on_bind_status(
        self, time: int, origin: bytes, resource: int, plane: int, result: int
    ) -> None:
        pending = self._state.at(time, origin).call.pending
        for bind in pending:
            if isinstance(bind, Bind) and (bind.resource.handle, bind.plane) == (resource, plane):
                pending.remove(bind)
                self.settle(bind, result, 0)
                return

    def on_unmap(self, time: int, origin: bytes, memory: int) -> None:
        at = self._state.at(time, origin)
        if found := self.find(at, memory):
            mapping = found.mapping
            start, end = (mapping.start, mapping.end) if mapping else (0, 0)
            self._at_once(Unmap(at, found, start, end - start))
            self._end_mapping(found)

    def on_priority(self, time: int, origin: bytes, memory: int, priority: float) -> None:
        at = self._state.at(time, origin)
        if found := self.find(at, memory):
            change = Priority(at, found)
            change.priority = priority
            self._at_once(change, priority)

    def _at_once(self, operation: Operation, priority: float = 0) -> None:
        self._report(operation)
        operation.seq = self._state.tick()
        self._store(operation, 0, priority)

    # ---- Results ----

    def settle(self, operation: Operation, result: int, value: int) -> None:
        if isinstance(operation, Bind):
            if not result:
                self._tenancy.bind(operation)
            return
        if result:
            pass
        elif isinstance(operation, Map):
            self._start_mapping(operation, value)
        elif isinstance(operation, Range):
            self._synced(operation)
        else:
            operation.size = value
            self._report(Committed(operation.origin, operation.memory, 0, value))
            operation.memory.committed = value
        self._store(operation, result, 0)

    def settle_unreturned(self, request: Allocate | Operation) -> None:
        """The process ended inside the call."""
        if isinstance(request, Allocate):
            self.settle_allocation(request, NEVER_RETURNED)
        else:
            self.settle(request, NEVER_RETURNED, 0)

    def _store(self, op: Operation, result: int, priority: float) -> None:
        self._state.rows.operations += (
            op.seq, op.time, op.origin.id, op.memory.id, fit(op.offset), fit(op.size),
            op.whole_size, result, priority,
        )  # fmt: skip

    def _start_mapping(self, request: Map, address: int) -> None:
        memory, start = request.memory, request.offset
        mapped = Mapped(request.origin, memory, start, request.size)
        mapped.address = address
        self._report(mapped)
        if memory.mapping:  # mapped twice, and the driver let it pass
            self._end_mapping(memory)
        start, end = min(start, memory.size), min(start + request.size, memory.size)
        memory.mapping = Mapping(request.origin, start, end, memory.owner.submits)
        if memory.memory_type and memory.memory_type.is_non_coherent:
            memory.mapping.tenant = memory.tenant_at(start, end)
        self._mapped.add(end - start, request.seq)

    def _end_mapping(self, memory: Memory) -> None:
        if mapping := memory.mapping:
            memory.mapping = None
            self._mapped.live -= mapping.end - mapping.start
            if not mapping.synced:
                ended = MappingEnded(mapping.origin, memory)
                ended.mapping = mapping
                self._report(ended)

    def _synced(self, request: Range) -> None:
        memory = request.memory
        if memory.mapping:
            memory.mapping.synced = True
        if memory.unflushed and "Flush" in request.origin.command.name:
            atom = memory.owner.atom_size  # the simulation flushes whole atoms
            start, end = request.offset, request.offset + request.size
            if start < end:
                _forget_unflushed(memory, start - start % atom, end + -end % atom)

    # ---- Host writes, which only a profile shows ----

    def on_written(self, time: int, origin: bytes, memory: int, offset: int, size: int) -> None:
        at = self._state.at(time, origin)
        found = self.find(at, memory)
        if not found:
            return
        if "Invalidate" in at.command.name:
            self._report(WritesDiscarded(at, found, offset, size))
            return
        # The same bytes come again at every submit until they are flushed. Keep the first.
        start, end, first, tenant = offset, offset + size, None, None
        for known_start, known_end, submit, resource in found.unflushed or ():
            if known_start <= end and start <= known_end:
                start, end = min(start, known_start), max(end, known_end)
                first, tenant = submit, resource
        if not first:
            first, tenant = at.frozen(), found.tenant_at(start, end)
        _forget_unflushed(found, start, end).append((start, end, first, tenant))


def _forget_unflushed(memory: Memory, start: int, end: int) -> list[Unflushed]:
    memory.unflushed = [
        (low, high, submit, tenant)
        for known_start, known_end, submit, tenant in memory.unflushed or ()
        for low, high in ((known_start, min(known_end, start)), (max(known_start, end), known_end))
        if low < high
    ]
    return memory.unflushed


def _read_options(request: Allocate, raw: bytes) -> None:
    options, memory = view("struct allocate_options *", raw), request.memory

    def resource(kind: str, handle: int) -> Resource | None:
        found = memory.owner.objects.get((kind, handle))
        return found if isinstance(found, Resource) else None

    request.dedicated = resource("VkImage", options.image), resource("VkBuffer", options.buffer)
    request.dedicated_nv = (
        resource("VkImage", options.image_nv),
        resource("VkBuffer", options.buffer_nv),
    )
    request.imports, request.import_types = options.imports, options.import_types
    request.export_types, request.flags = options.export_types, options.flags
    if options.has_priority:
        request.priority = options.priority
    memory.imported = bool(options.imports)
    memory.dedicated_to = next(filter(None, request.dedicated + request.dedicated_nv), None)
    memory.dedicated_nv = any(request.dedicated_nv) and not any(request.dedicated)
