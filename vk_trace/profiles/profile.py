"""A memory layout to present, and how a real device can back it."""

from __future__ import annotations

from dataclasses import dataclass

from vk_trace.errors import VkTraceError
from vk_trace.journal import ffi
from vk_trace.model.layout import (
    DEVICE_COHERENT,
    HOST_COHERENT,
    HOST_VISIBLE,
    LAZILY_ALLOCATED,
    PROTECTED,
    Layout,
    MemoryType,
)

NO_COUNT_LIMIT = (1 << 32) - 1
NO_SIZE_LIMIT = (1 << 64) - 1

# Real types that need a feature, or suit only some resources, and so cannot stand in for others.
_SPECIAL = PROTECTED | LAZILY_ALLOCATED | DEVICE_COHERENT


@dataclass(frozen=True)
class Profile:
    name: str
    layout: Layout
    atom_size: int
    max_allocation_count: int
    max_allocation_size: int

    def backing(self, real: Layout) -> bytes:
        """The `struct backing` for a device with this layout."""
        table = ffi.new("struct backing *")
        table.possible, table.atom_size = 1, self.atom_size
        table.max_allocation_count = self.max_allocation_count
        table.max_allocation_size = self.max_allocation_size
        table.real_types = [self._stand_in(kind, real).index for kind in self.layout.types]
        heaps, types = self.layout.heaps, self.layout.types
        table.layout = {
            "heap_count": len(heaps),
            "heap_sizes": [heap.size for heap in heaps],
            "heap_flags": [heap.flags for heap in heaps],
            "type_count": len(types),
            "type_flags": [kind.flags for kind in types],
            "type_heaps": [kind.heap_index for kind in types],
        }
        return bytes(ffi.buffer(table))

    def _stand_in(self, kind: MemoryType, real: Layout) -> MemoryType:
        """Visible memory is always backed by coherent memory, whose behaviour the layer sets."""
        needed = kind.flags & PROTECTED
        if kind.flags & HOST_VISIBLE:
            needed |= HOST_VISIBLE | HOST_COHERENT
        able = [
            candidate
            for candidate in real.types
            if candidate.flags & needed == needed and not candidate.flags & _SPECIAL & ~needed
        ]
        if not able:
            raise VkTraceError(f"profile {self.name}: the device has nothing to back {kind}")

        def distance(candidate: MemoryType) -> tuple[int, int]:
            heap = real.heap_of(candidate)
            # A card's small BAR heap would fill up long before the profile's heap does.
            is_cramped = not heap or heap.size < self.layout.heaps[kind.heap_index].size // 8
            return is_cramped, (candidate.flags ^ kind.flags).bit_count()

        return min(able, key=distance)
