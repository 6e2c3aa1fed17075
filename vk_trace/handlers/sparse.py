"""Handlers for vkQueueBindSparse. A bind replaces whatever was bound to the same part."""

from __future__ import annotations

from bisect import bisect_left, bisect_right

from vk_trace.journal import view
from vk_trace.model.events import SparseBind
from vk_trace.model.objects import Binding, Resource

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.handlers.memory import MemoryHandlers
    from vk_trace.handlers.tenancy import Tenancy
    from vk_trace.model.calls import Origin
    from vk_trace.model.objects import Memory
    from vk_trace.model.state import State

_MOST_ROWS = 1 << 20  # no image has as many: the extent is garbage


class SparseHandlers:
    def __init__(self, state: State, memory: MemoryHandlers, tenancy: Tenancy) -> None:
        self._state = state
        self._memory = memory
        self._tenancy = tenancy

    def on_sparse(self, time: int, origin: bytes, bind: bytes, offset: int, size: int) -> None:
        if request := self._request(self._state.at(time, origin), bind):
            request.spans.append(((), offset, size))

    def on_tiles(self, time: int, origin: bytes, bind: bytes, box: bytes) -> None:
        request, raw = (
            self._request(self._state.at(time, origin), bind),
            view("struct tile_box *", box),
        )
        needs = request.resource.requirements.get(0) if request else None
        (x, y, z), (width, height, depth) = raw.first, raw.count
        if request and needs and height * depth <= _MOST_ROWS:
            block = needs.alignment  # for a sparse resource, this is the size of a block
            request.spans += (
                ((raw.aspect, raw.mip, raw.layer, plane, row), x * block, width * block)
                for plane in range(z, z + depth)
                for row in range(y, y + height)
            )

    def _request(self, origin: Origin, bind: bytes) -> SparseBind | None:
        raw = view("struct sparse_bind *", bind)
        resource = origin.owner.objects.get(
            ("VkImage" if raw.is_image else "VkBuffer", raw.resource)
        )
        if not isinstance(resource, Resource):
            return None
        memory = self._memory.find(origin, raw.memory) if raw.memory else None
        request = SparseBind(origin, resource, memory, raw.memory_offset)
        origin.call.pending.append(request)
        return request

    def settle(self, request: SparseBind) -> None:
        """The call succeeded."""
        resource, offset = request.resource, request.memory_offset
        if resource.end[0]:  # another thread saw the fence, and has destroyed it already
            return
        resource.lanes = resource.lanes or {}
        for name, start, size in request.spans:
            lane = resource.lanes.setdefault(name, [])
            self._rebind(request, lane, start, start + size, offset)
            offset += size

    def _rebind(
        self, request: SparseBind, lane: list[Binding], start: int, end: int, offset: int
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
            self._tenancy.replace(binding, request.origin)
        lane[first:last] = [
            self._begin(request, memory, at, since, until)
            for memory, at, since, until in pieces
            if memory and not memory.end[0] and since < until
        ]

    def _begin(
        self, request: SparseBind, memory: Memory, offset: int, start: int, end: int
    ) -> Binding:
        binding = Binding(request.resource, memory, offset, end - start)
        binding.start = start
        self._tenancy.begin(binding, self._state.tick(), self._state.clock.time, request.origin)
        return binding
