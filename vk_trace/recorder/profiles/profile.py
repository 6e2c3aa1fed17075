"""A memory layout to present."""

from dataclasses import dataclass

from vk_trace.basics.errors import VkTraceError
from vk_trace.recorder.journal import ffi
from vk_trace.recorder.model.layout import Layout
from vk_trace.recorder.profiles.backing import back

NO_COUNT_LIMIT = (1 << 32) - 1
NO_SIZE_LIMIT = (1 << 64) - 1


@dataclass(frozen=True)
class Profile:
    name: str
    layout: Layout
    atom_size: int
    max_allocation_count: int
    max_allocation_size: int

    def backing(self, real: Layout) -> bytes:
        """The `struct backing` for a device with this layout."""
        try:
            types = back(self.layout, real)
        except LookupError as error:
            raise VkTraceError(f"profile {self.name}: {error}") from None
        table = ffi.new("struct backing *")
        table.possible, table.atom_size = 1, self.atom_size
        table.max_allocation_count = self.max_allocation_count
        table.max_allocation_size = self.max_allocation_size
        table.real_types = [kind.real.index for kind in types]
        table.added_types = sum(kind.is_added << index for index, kind in enumerate(types))
        heaps = self.layout.heaps
        table.layout = {
            "heap_count": len(heaps),
            "heap_sizes": [heap.size for heap in heaps],
            "heap_flags": [heap.flags for heap in heaps],
            "type_count": len(types),
            "type_flags": [kind.flags for kind in types],
            "type_heaps": [kind.heap_index for kind in types],
        }
        return bytes(ffi.buffer(table))
