"""Which buffer a device address is in."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.use.ranges import Ranges

_Placed = tuple[Resource, int]  # with its address


@final
class Addresses(Saved):
    """A destroyed buffer keeps its addresses until another gets them."""

    def __init__(self) -> None:
        self._buffers: Ranges[list[_Placed]] = Ranges()

    def add(self, buffer: Resource, address: int) -> None:
        end = address + buffer.description.length
        earlier = self._buffers.within(address, end)
        self._buffers.put(address, end, [(buffer, address)])
        for low, high, placed in earlier:
            if others := [p for p in placed if p[0].is_alive and p[0] is not buffer]:
                self._buffers.put(low, high, [*others, (buffer, address)])

    def find(self, address: int) -> list[tuple[Resource, int]]:
        """The live buffers there, or else the last one. Each with the offset in it."""
        for _, _, placed in self._buffers.within(address, address + 1):
            found = [p for p in placed if p[0].is_alive] or placed[-1:]
            return [(buffer, address - base) for buffer, base in found]
        return []
