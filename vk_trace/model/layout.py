"""Memory heaps and types."""

from __future__ import annotations

from vk_trace.built.registry import HEAP_FLAGS, MEMORY_PROPERTIES
from vk_trace.journal import C
from vk_trace.text import flag_words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PROPERTY_BITS = {name: bit for bit, name in MEMORY_PROPERTIES.items()}
DEVICE_LOCAL = PROPERTY_BITS["DEVICE_LOCAL"]  # a heap's flag has the same value
HOST_VISIBLE = PROPERTY_BITS["HOST_VISIBLE"]
HOST_COHERENT = PROPERTY_BITS["HOST_COHERENT"]
HOST_CACHED = PROPERTY_BITS["HOST_CACHED"]
LAZILY_ALLOCATED = PROPERTY_BITS["LAZILY_ALLOCATED"]
PROTECTED = PROPERTY_BITS["PROTECTED"]
DEVICE_COHERENT = PROPERTY_BITS["DEVICE_COHERENT_AMD"]
DEVICE_UNCACHED = PROPERTY_BITS["DEVICE_UNCACHED_AMD"]
RDMA_CAPABLE = PROPERTY_BITS["RDMA_CAPABLE_NV"]
AMD_BITS = DEVICE_COHERENT | DEVICE_UNCACHED

_TILE_MEMORY = next(bit for bit, name in HEAP_FLAGS.items() if name == "TILE_MEMORY_QCOM")


def must_precede(flags: int, other: int) -> bool:
    """Whether the specification puts a type with these flags before one with the others."""
    is_subset = flags != other and not flags & ~other
    return is_subset or bool(other & AMD_BITS and not flags & AMD_BITS)


class Heap:
    def __init__(self, index: int, size: int, flags: int) -> None:
        self.index = index
        self.series = f"heap.{index}"
        self.size = size
        self.flags = flags
        self.budget = 0  # the last one seen, if any
        self.usage = 0  # the driver's figure, seen with the budget
        self.used = 0  # live bytes of one device, imports aside


class MemoryType:
    def __init__(self, index: int, flags: int, heap_index: int) -> None:
        self.index = index
        self.flags = flags
        self.heap_index = heap_index
        self.is_non_coherent = flags & (HOST_VISIBLE | HOST_COHERENT) == HOST_VISIBLE
        self.words = flag_words(flags, MEMORY_PROPERTIES)

    def __str__(self) -> str:
        return f"type {self.index} ({self.words or 'no flags'})"


class Layout:
    def __init__(self, heaps: list[Heap], types: list[MemoryType]) -> None:
        self.heaps = heaps
        self.types = types
        self.heap_count = len(heaps)  # as claimed, which may be more than the arrays hold
        self.type_count = len(types)

    @classmethod
    def from_struct(cls, raw: Any) -> Layout:
        heaps = range(min(raw.heap_count, C.MAX_HEAPS))
        types = range(min(raw.type_count, C.MAX_TYPES))
        layout = cls(
            [Heap(i, raw.heap_sizes[i], raw.heap_flags[i]) for i in heaps],
            [MemoryType(i, raw.type_flags[i], raw.type_heaps[i]) for i in types],
        )
        layout.heap_count, layout.type_count = raw.heap_count, raw.type_count
        return layout

    def heap_of(self, memory_type: MemoryType) -> Heap | None:
        index = memory_type.heap_index
        return self.heaps[index] if index < len(self.heaps) else None

    def is_tile_memory(self, memory_type: MemoryType) -> bool:
        heap = self.heap_of(memory_type)
        return bool(heap and heap.flags & _TILE_MEMORY)
