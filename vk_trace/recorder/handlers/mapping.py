"""Handlers for mapping, flushing and invalidating, and for the host's writes under a profile."""

from typing import Final, final

from vk_trace.built.records import MapRecord, RangeRecord, UnmapRecord, WrittenRecord
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import (
    Map,
    Mapped,
    MappingEnded,
    NeverFlushed,
    Range,
    Unmap,
    WritesDiscarded,
)
from vk_trace.recorder.model.memory import Mapping, Memory, Unflushed

_WHOLE_SIZE: Final = (1 << 64) - 1


@final
class Mappings:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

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
        if memory.unflushed and request.size and "Flush" in request.command:
            atom = memory.device.atom_size  # the simulation flushes whole atoms
            start, end = request.offset, request.offset + request.size
            memory.unflushed = _outside(memory.unflushed, start - start % atom, end + -end % atom)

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


def _outside(writes: list[Unflushed], start: int, end: int) -> list[Unflushed]:
    return [
        Unflushed(low, high, write.submit, write.resource)
        for write in writes
        for low, high in ((write.start, min(write.end, start)), (max(write.start, end), write.end))
        if low < high
    ]
