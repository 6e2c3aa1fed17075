"""Memory heaps and types."""

from __future__ import annotations

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.basics.text import flag_words
from vk_trace.built.records import MemoryLayoutFields
from vk_trace.built.registry import HEAP_FLAGS, MEMORY_PROPERTIES


def by_name(flags: dict[int, str]) -> dict[str, int]:
    return {name: bit for bit, name in flags.items()}


PROPERTY_BITS: Final = by_name(MEMORY_PROPERTIES)
DEVICE_LOCAL: Final = PROPERTY_BITS["DEVICE_LOCAL"]  # a heap's flag has the same value
HOST_VISIBLE: Final = PROPERTY_BITS["HOST_VISIBLE"]
HOST_COHERENT: Final = PROPERTY_BITS["HOST_COHERENT"]
HOST_CACHED: Final = PROPERTY_BITS["HOST_CACHED"]
LAZILY_ALLOCATED: Final = PROPERTY_BITS["LAZILY_ALLOCATED"]
PROTECTED: Final = PROPERTY_BITS["PROTECTED"]
DEVICE_COHERENT: Final = PROPERTY_BITS["DEVICE_COHERENT_AMD"]
DEVICE_UNCACHED: Final = PROPERTY_BITS["DEVICE_UNCACHED_AMD"]
RDMA_CAPABLE: Final = PROPERTY_BITS["RDMA_CAPABLE_NV"]
AMD_BITS: Final = DEVICE_COHERENT | DEVICE_UNCACHED

_TILE_MEMORY: Final = by_name(HEAP_FLAGS)["TILE_MEMORY_QCOM"]


def must_precede(flags: int, other: int) -> bool:
    """Whether the specification puts a type with these flags before one with the others."""
    is_subset = flags != other and not flags & ~other
    return is_subset or bool(other & AMD_BITS and not flags & AMD_BITS)


@final
class Heap(Saved):
    def __init__(self, index: int, size: int, flags: int) -> None:
        self.index = index
        self.series = f"heap.{index}"
        self.size = size
        self.flags = flags
        self.budget = 0  # the last one seen, if any
        self.usage = 0  # the driver's figure, seen with the budget
        self.used = 0  # live bytes of one device, imports aside


@final
class MemoryType(Saved):
    def __init__(self, index: int, flags: int, heap_index: int) -> None:
        self.index = index
        self.flags = flags
        self.heap_index = heap_index
        self.is_non_coherent = flags & (HOST_VISIBLE | HOST_COHERENT) == HOST_VISIBLE
        self.words = flag_words(flags, MEMORY_PROPERTIES)

    def __str__(self) -> str:
        return f"type {self.index} ({self.words or 'no flags'})"


@final
class Layout(Saved):
    def __init__(self, heaps: list[Heap], types: list[MemoryType]) -> None:
        self.heaps = heaps
        self.types = types
        self.heap_count = len(heaps)  # as claimed, which may be more than the arrays hold
        self.type_count = len(types)

    @staticmethod
    def from_struct(raw: bytes) -> Layout:
        fields = MemoryLayoutFields(raw)
        heaps = list(zip(fields.heap_sizes, fields.heap_flags, strict=True))[: fields.heap_count]
        types = list(zip(fields.type_flags, fields.type_heaps, strict=True))[: fields.type_count]
        layout = Layout(
            [Heap(index, size, flags) for index, (size, flags) in enumerate(heaps)],
            [MemoryType(index, flags, heap) for index, (flags, heap) in enumerate(types)],
        )
        layout.heap_count, layout.type_count = fields.heap_count, fields.type_count
        return layout

    def heap_of(self, memory_type: MemoryType) -> Heap | None:
        index = memory_type.heap_index
        return self.heaps[index] if index < len(self.heaps) else None

    def is_tile_memory(self, memory_type: MemoryType) -> bool:
        heap = self.heap_of(memory_type)
        return bool(heap and heap.flags & _TILE_MEMORY)
