"""Handlers for vkQueueBindSparse. A bind replaces whatever was bound to the same part."""

from bisect import bisect_left, bisect_right
from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import SparseBind
from vk_trace.recorder.model.memory import Lane, Memory, Region, SparseBinding
from vk_trace.recorder.model.unstored import End
from vk_trace.recorder.writer.lives import add_sparse_binding

_MOST_ROWS: Final = 1 << 20  # no image has as many: the extent is garbage

# The structs that hold the resource and the memory.
_BUFFER_BYTES: Final = "VkSparseBufferMemoryBindInfo", "VkSparseMemoryBind"
_IMAGE_BYTES: Final = "VkSparseImageOpaqueMemoryBindInfo", "VkSparseMemoryBind"
_IMAGE_TEXELS: Final = "VkSparseImageMemoryBindInfo", "VkSparseImageMemoryBind"


@final
class SparseBinds:
    def __init__(self, context: Context, bindings: Bindings) -> None:
        self._context: Final = context
        self._bindings: Final = bindings

    def on_granularity(self, record: records.GranularityRecord) -> None:
        context = self._context
        if image := context.resource(context.caller(record.origin), "VkImage", record.image):
            image.in_parts().tiles[record.aspects] = record.tile

    def on_sparse(self, record: records.SparseRecord) -> None:
        structs = _IMAGE_BYTES if records.SparseBindFields(record.bind).is_image else _BUFFER_BYTES
        if request := self._request(record.origin, record.bind, structs):
            request.offset, request.size = record.offset, record.size
            request.spans.append(((), record.offset, record.size))
            self._judge(request)

    def on_region(self, record: records.RegionRecord) -> None:
        request = self._request(record.origin, record.bind, _IMAGE_TEXELS)
        if not request:
            return
        region = request.region = Region(record.aspect, record.mip, record.layer)
        region.offset, region.extent = record.offset, record.extent
        region.tile = request.resource.in_parts().tile_of(region.aspect)
        if all(region.tile):
            first = [at // tile for at, tile in zip(region.offset, region.tile, strict=True)]
            count = [
                -(-size // tile) for size, tile in zip(region.extent, region.tile, strict=True)
            ]
            _add_rows(request, (region.aspect, region.mip, region.layer), first, count)
        self._judge(request)

    def on_tiles(self, record: records.TilesRecord) -> None:
        if request := self._request(record.origin, record.bind, _IMAGE_TEXELS):
            box = records.TileBoxFields(record.box)
            _add_rows(request, (box.aspect, box.mip, box.layer), box.first, box.count)

    def _request(self, origin: bytes, raw: bytes, structs: tuple[str, str]) -> SparseBind | None:
        context, bind = self._context, records.SparseBindFields(raw)
        caller, kind = context.caller(origin), "VkImage" if bind.is_image else "VkBuffer"
        resource = context.resource_to_bind(caller, kind, bind.resource, structs[0])
        if not resource:
            return None
        memory = context.memory(caller, bind.memory, structs[1]) if bind.memory else None
        request = SparseBind(caller, resource, memory, bind.memory_offset)
        caller.call.pending.append(request)
        return request

    def _judge(self, request: SparseBind) -> None:
        if request.resource.description.is_whole:
            self._context.judge.judge(request)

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


def _add_rows(request: SparseBind, subresource: Lane, first: list[int], count: list[int]) -> None:
    """Gives the request a span for each row of a box of tiles."""
    needs, (x, y, z), (width, height, depth) = request.resource.needs_of(0), first, count
    if needs and height * depth <= _MOST_ROWS:
        tile = needs.alignment  # for a sparse resource, this is the size of a tile
        request.size = width * height * depth * tile
        for plane in range(z, z + depth):
            for row in range(y, y + height):
                request.spans.append(((*subresource, plane, row), x * tile, width * tile))
