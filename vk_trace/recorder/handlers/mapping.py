"""Handlers for mapping, flushing and invalidating, and for either side's writes under a profile."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.built.records import MapRecord, RangeRecord, UnmapRecord, WrittenRecord
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.waste.resources import Resources
from vk_trace.recorder.model.events import (
    Map,
    Mapped,
    MappingEnded,
    NeverFlushed,
    NeverInvalidated,
    Range,
    Unmap,
    WritesDiscarded,
)
from vk_trace.recorder.model.memory import Binding, Mapping, Memory, Resource, Unflushed
from vk_trace.recorder.model.readbacks import Readbacks, Stale

_WHOLE_SIZE: Final = (1 << 64) - 1


@final
class Mappings:
    def __init__(self, context: Context, waste: Resources | None) -> None:
        self._context: Final = context
        self._waste: Final = waste

    def on_map(self, record: MapRecord) -> None:
        caller = self._context.caller(record.origin)
        if memory := self._context.memory(caller, record.memory):
            offset, size = record.offset, record.size
            if is_whole := size == _WHOLE_SIZE:
                size = max(memory.size - offset, 0)
            self._context.request(caller, Map(caller, memory, offset, size, is_whole))

    def mapped(self, request: Map, address: int) -> None:
        memory, origin = request.memory, request.origin
        result = Mapped(origin, memory, request.offset, request.size)
        result.address = address
        self._context.judge.judge(result)
        request.replaces_mapping = memory.mapping is not None
        self._end_mapping(memory)
        start = min(request.offset, memory.size)
        end = min(request.offset + request.size, memory.size)
        memory.mapping = Mapping(origin, start, end, memory.device.submits)
        if memory.is_non_coherent:
            memory.mapping.resource = memory.resource_at(start, end)
        origin.gauges.mapped.add(end - start, request.seq)

    def on_unmap(self, record: UnmapRecord) -> None:
        caller = self._context.caller(record.origin)
        if memory := self._context.memory(caller, record.memory):
            unmap = Unmap(caller, memory)
            if mapping := memory.mapping:
                unmap.offset, unmap.size = mapping.start, mapping.end - mapping.start
            self._context.at_once(unmap)
            self._end_mapping(memory)

    def _end_mapping(self, memory: Memory) -> None:
        if mapping := memory.mapping:
            memory.mapping = None
            mapping.origin.gauges.mapped.remove(mapping.end - mapping.start)
            if self._waste:
                self._waste.unmapped(memory, mapping)
            if not mapping.synced:
                ended = MappingEnded(mapping.origin, memory)
                ended.mapping, ended.about = mapping, mapping.resource
                self._context.judge.judge(ended)

    def abandon(self, memory: Memory) -> None:
        """The app will not touch this memory again."""
        self._end_mapping(memory)
        if memory.unflushed:
            for write in memory.unflushed:
                lost = NeverFlushed(write.submit, memory, write.start, write.end - write.start)
                lost.about = write.resource
                self._context.judge.judge(lost)
            memory.unflushed = None
        if memory.readbacks:
            self._judge_stale(memory, memory.readbacks.wanted())
            memory.readbacks = None

    def cut_off(self, memory: Memory) -> None:
        """The app has died, perhaps of what it read, and the layer has had no last look."""
        if memory.readbacks:
            self._judge_stale(memory, memory.readbacks.wanted(ready_at=memory.device.submits))

    def _judge_stale(self, memory: Memory, found: list[Stale]) -> None:
        for stale in found:
            event = NeverInvalidated(stale.map, memory, stale.start, stale.end - stale.start)
            event.sign, event.earlier = stale.sign, stale.submit
            event.about = stale.buffer if isinstance(stale.buffer, Resource) else None
            self._context.judge.judge(event)

    def on_readback(self, record: records.ReadbackRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        buffer = context.resource(caller, "VkBuffer", record.buffer)
        if not buffer or not buffer.binding:
            return
        memory, sign = buffer.binding.memory, record.sign
        readbacks = memory.readbacks = memory.readbacks or Readbacks()
        if sign in (records.READBACK_INVALIDATED, records.READBACK_COPIED):
            readbacks.explain(buffer)
            return
        start, end = record.offset, record.offset + record.size
        if sign == records.READBACK_READ:
            is_its_own = _has_pages_to_itself(buffer.binding, start, end, record.page_size)
        else:  # the device may have written them for an alias
            is_its_own = len(memory.resources_at(start, end)) == 1
        if is_its_own:
            buffer.needs_own_row = True
            submit = context.caller(record.submit).frozen() if any(record.submit) else None
            stale = Stale(sign, buffer, start, end, caller.frozen(), submit, memory.device.submits)
            for at in (start, end - 1):
                page = at - at % record.page_size
                stale.pages.add((page, page + record.page_size))
            readbacks.add(stale)

    def on_range(self, record: RangeRecord) -> None:
        caller = self._context.caller(record.origin)
        if memory := self._context.memory(caller, record.memory):
            offset, size = record.offset, record.size
            if is_whole := size == _WHOLE_SIZE:
                size = max((memory.mapping.end if memory.mapping else memory.size) - offset, 0)
            self._context.request(caller, Range(caller, memory, offset, size, is_whole))

    def synced(self, request: Range) -> None:
        memory = request.memory
        if memory.mapping:
            memory.mapping.synced = True
        if not request.size or not (memory.unflushed or memory.readbacks):
            return
        atom, end = memory.device.atom_size, request.offset + request.size
        start, end = request.offset - request.offset % atom, end + -end % atom  # as simulated
        if memory.unflushed and "Flush" in request.command:
            memory.unflushed = _outside(memory.unflushed, start, end)
        if memory.readbacks:
            memory.readbacks.forget_reads(start, end, "Flush" in request.command)

    def on_written(self, record: WrittenRecord) -> None:
        caller = self._context.caller(record.origin)
        memory = self._context.memory(caller, record.memory)
        if not memory:
            return
        if "Invalidate" in caller.command.name:
            discarded = WritesDiscarded(caller, memory, record.offset, record.size)
            discarded.about = memory.resource_at(record.offset, record.offset + record.size)
            self._context.judge.judge(discarded)
            return
        # The same bytes come again at every submit until they are flushed. Keep the first.
        start, end, known = record.offset, record.offset + record.size, memory.unflushed or []
        first: Unflushed | None = None
        for write in known:
            if write.start <= end and start <= write.end:
                start, end, first = min(start, write.start), max(end, write.end), write
        if first:
            joined = Unflushed(start, end, first.submit, first.resource)
        else:
            joined = Unflushed(start, end, caller.frozen(), memory.resource_at(start, end))
        memory.unflushed = [*_outside(known, start, end), joined]


def _has_pages_to_itself(own: Binding, start: int, end: int, page: int) -> bool:
    """Else the host may have read a neighbour. The oldest of several exact aliases has them."""
    return all(
        (other.offset, other.size) == (own.offset, own.size)
        and other.resource.id >= own.resource.id
        for other in own.memory.bindings.members
        if other.overlaps(start - start % page, end + -end % page)
    )


def _outside(writes: list[Unflushed], start: int, end: int) -> list[Unflushed]:
    return [
        Unflushed(low, high, write.submit, write.resource)
        for write in writes
        for low, high in ((write.start, min(write.end, start)), (max(write.start, end), write.end))
        if low < high
    ]
