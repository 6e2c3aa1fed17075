"""Handlers for vkQueueBindSparse. A bind replaces whatever was bound to the same part."""

from bisect import bisect_left, bisect_right
from typing import Final, final

from vk_trace.built.records import SparseBindFields, SparseRecord, TileBoxFields, TilesRecord
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.events import SparseBind
from vk_trace.recorder.model.memory import Memory, SparseBinding
from vk_trace.recorder.model.unstored import End
from vk_trace.recorder.writer.lives import add_sparse_binding

_MOST_ROWS: Final = 1 << 20  # no image has as many: the extent is garbage


@final
class SparseBinds:
    def __init__(self, context: Context, bindings: Bindings) -> None:
        self._context: Final = context
        self._bindings: Final = bindings

    def on_sparse(self, record: SparseRecord) -> None:
        if request := self._request(self._context.caller(record.origin), record.bind):
            request.spans.append(((), record.offset, record.size))

    def on_tiles(self, record: TilesRecord) -> None:
        request = self._request(self._context.caller(record.origin), record.bind)
        needs, box = request.resource.needs_of(0) if request else None, TileBoxFields(record.box)
        (x, y, z), (width, height, depth) = box.first, box.count
        if request and needs and height * depth <= _MOST_ROWS:
            tile = needs.alignment  # for a sparse resource, this is the size of a tile
            for plane in range(z, z + depth):
                for row in range(y, y + height):
                    lane = box.aspect, box.mip, box.layer, plane, row
                    request.spans.append((lane, x * tile, width * tile))

    def _request(self, caller: Caller, raw: bytes) -> SparseBind | None:
        context, bind = self._context, SparseBindFields(raw)
        kind = "VkImage" if bind.is_image else "VkBuffer"
        resource = context.resource(caller, kind, bind.resource)
        if not resource:
            return None
        memory = context.memory(caller, bind.memory) if bind.memory else None
        request = SparseBind(caller, resource, memory, bind.memory_offset)
        caller.call.pending.append(request)
        return request

    def bound(self, request: SparseBind) -> None:
        if not request.resource.is_alive:  # another thread saw the fence, and has destroyed it
            return
        lanes, offset = request.resource.in_parts().lanes, request.memory_offset
        for name, start, size in request.spans:
            self._rebind(request, lanes.setdefault(name, []), start, start + size, offset)
            offset += size

    def _rebind(
        self, request: SparseBind, lane: list[SparseBinding], start: int, end: int, offset: int
    ) -> None:
        first = bisect_right(lane, start, key=lambda binding: binding.start + binding.size)
        last = bisect_left(lane, end, key=lambda binding: binding.start)
        replaced = lane[first:last]
        pieces: list[tuple[Memory | None, int, int, int]] = [(request.memory, offset, start, end)]
        if replaced:
            low, high = replaced[0], replaced[-1]
            pieces.insert(0, (low.memory, low.offset, low.start, start))
            pieces.append(
                (high.memory, high.offset + end - high.start, end, high.start + high.size)
            )
        for binding in replaced:
            self._end(request, binding)
        lane[first:last] = [
            self._begin(request, memory, at, since, until)
            for memory, at, since, until in pieces
            if memory and memory.is_alive and since < until
        ]

    def _begin(
        self, request: SparseBind, memory: Memory, offset: int, start: int, end: int
    ) -> SparseBinding:
        clock = self._context.clock
        binding = SparseBinding(request.resource, memory, offset, end - start)
        binding.start, binding.origin_id = start, request.origin.id
        binding.seq, binding.time = clock.tick(), clock.time
        memory.needs_own_row = True
        self._bindings.enter(binding, binding.seq)
        add_sparse_binding(self._context.rows, binding, None)
        return binding

    def _end(self, request: SparseBind, binding: SparseBinding) -> None:
        clock = self._context.clock
        if binding.memory.is_alive:  # else it ended when the memory was freed
            end = End(clock.tick(), clock.time, request.origin.id)
            add_sparse_binding(self._context.rows, binding, end)
        self._bindings.leave(binding)
