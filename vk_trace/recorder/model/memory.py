"""Device memory, the buffers and images in it, and its mapping."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i16, mypyc_attr

from vk_trace.basics.coverage import Coverage
from vk_trace.basics.saved import Saved
from vk_trace.built.registry import ALLOCATE_FLAGS, BUFFER_USAGES, HANDLE_TYPES, IMAGE_USAGES
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.descriptions import UNDESCRIBED, Requirements
from vk_trace.recorder.model.layout import Heap, MemoryType, by_name
from vk_trace.recorder.model.objects import Device, Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.readbacks import Readbacks
from vk_trace.recorder.model.tables import Member, Roster
from vk_trace.recorder.model.use.ranges import Ranges

NO_HEAP: Final = -1

_USAGES: Final = by_name(BUFFER_USAGES)
_TRANSFER_DESTINATION: Final = _USAGES["TRANSFER_DST"]
TRANSFERS: Final = _USAGES["TRANSFER_SRC"] | _TRANSFER_DESTINATION
_READ_ONLY: Final = _USAGES["TRANSFER_SRC"] | sum(
    [
        _USAGES[f"{kind}_BUFFER"]
        for kind in ("UNIFORM_TEXEL", "UNIFORM", "INDEX", "VERTEX", "INDIRECT")
    ]
)
_STORAGE_IMAGE: Final = by_name(IMAGE_USAGES)["STORAGE"]
_HOST_TRANSFER: Final = by_name(IMAGE_USAGES)["HOST_TRANSFER"]
_HOST_ALLOCATION: Final = by_name(HANDLE_TYPES)["HOST_ALLOCATION_EXT"]
HOST_POINTERS: Final = _HOST_ALLOCATION | by_name(HANDLE_TYPES)["HOST_MAPPED_FOREIGN_MEMORY_EXT"]
DEVICE_ADDRESS: Final = by_name(ALLOCATE_FLAGS)["DEVICE_ADDRESS"]
CAPTURE_REPLAY: Final = by_name(ALLOCATE_FLAGS)["DEVICE_ADDRESS_CAPTURE_REPLAY"]

Lane = tuple[int, ...]  # of a sparse resource: empty for its bytes, or a row of an image's tiles


@final
class Resource(Object):
    """A buffer or an image. Plane 0 is the whole of it; a disjoint image has others instead."""

    def __init__(
        self, id: int, origin: Origin, parent: Object, allocator: Allocator | None
    ) -> None:
        super().__init__(id, origin, parent, allocator)
        self.was_bound = False
        self.is_filled = False  # under `sanitize`: it is copied into, as if for the host to read
        self.heap_index: i16 = NO_HEAP
        self.description = UNDESCRIBED
        self.binding: Binding | None = None  # of plane 0
        self.parts: Parts | None = None
        self.used: Used | None = None

    @property
    def size(self) -> int:
        needs = self.description.needs
        planes = sum(plane.size for plane in self.parts.needs.values()) if self.parts else 0
        return planes + (needs.size if needs else 0)

    @property
    def is_readback(self) -> bool:
        usage = self.description.usage
        return self.is_filled or (usage == _TRANSFER_DESTINATION and self.type == "VkBuffer")

    @property
    def is_host_copied(self) -> bool:
        """The driver may write it with no submit."""
        return self.type == "VkImage" and bool(self.description.usage & _HOST_TRANSFER)

    @property
    def is_read_only(self) -> bool:
        """For the device."""
        return self.type == "VkBuffer" and not self.description.usage & ~_READ_ONLY

    @property
    def is_shader_writable(self) -> bool:
        """Through a descriptor or an address."""
        if self.type == "VkImage":
            return bool(self.description.usage & _STORAGE_IMAGE)
        return bool(self.description.usage & ~(_READ_ONLY | _TRANSFER_DESTINATION))

    def note_use(self, seq: int, stack: int) -> bool:
        """Whether that changes its row."""
        used = self.used
        if used and used.last_seq == seq and used.last_stack == stack:
            return False
        self.used = Used(used.first_seq if used else seq, seq, stack)
        return True

    def needs_of(self, plane: int) -> Requirements | None:
        if plane:
            return self.parts.needs.get(plane) if self.parts else None
        return self.description.needs

    def binding_of(self, plane: int) -> Binding | None:
        if plane:
            return self.parts.bindings.get(plane) if self.parts else None
        return self.binding

    def forget_bindings(self) -> None:
        self.binding = None
        if self.parts:
            self.parts.bindings.clear()
            self.parts.lanes.clear()

    def in_parts(self) -> Parts:
        if self.parts is None:
            self.parts = Parts()
            self.needs_own_row = True
        return self.parts


@final
class Used(Saved):
    """The first and the last submit that was seen to use a resource's contents."""

    def __init__(self, first_seq: int, last_seq: int, last_stack: int) -> None:
        self.first_seq = first_seq
        self.last_seq = last_seq
        self.last_stack = last_stack


@final
class Parts(Saved):
    """What only a disjoint or sparse resource has."""

    def __init__(self) -> None:
        self.needs: dict[int, Requirements] = {}  # by plane
        self.bindings: dict[int, Binding] = {}
        self.lanes: dict[Lane, list[SparseBinding]] = {}  # each in order
        self.tiles: dict[int, list[int]] = {}  # the extent of one, by a mask of aspects

    def tile_of(self, aspect: int) -> list[int]:
        return next((tile for mask, tile in self.tiles.items() if mask & aspect), [0, 0, 0])


@final
class Region(Saved):
    """Texels of one subresource of a sparse image. The lists go by axis."""

    def __init__(self, aspect: int, mip: int, layer: int) -> None:
        self.aspect = aspect
        self.mip = mip
        self.layer = layer
        self.offset: list[int] = []
        self.extent: list[int] = []
        self.tile: list[int] = []  # zeros if unknown


# The collector cannot see through it, so whoever drops a bound resource unbinds it first.
@mypyc_attr(acyclic=True)
class Binding(Member):
    def __init__(self, resource: Resource, memory: Memory, offset: int, size: int) -> None:
        self.resource = resource
        self.memory = memory
        self.offset = offset
        self.size = size

    def overlaps(self, start: int, end: int) -> bool:
        return self.offset < end and start < self.offset + self.size


@final
class SparseBinding(Binding):
    """It may end before its resource does, and then its row is written again."""

    start: int  # where in its lane it begins
    seq: int
    time: int
    origin_id: int


@final
class Mapping(Saved):
    def __init__(self, origin: Origin, start: int, end: int, submits: int) -> None:
        self.origin = origin
        self.start = start
        self.end = end
        self.submits_before = submits
        self.synced = False  # flushed or invalidated at least once
        self.resource: Resource | None = None  # of non-coherent memory: the first resource in it


@final
class Unflushed(Saved):
    """Written bytes, the submit that missed them, and what was bound there then."""

    def __init__(self, start: int, end: int, submit: Origin, resource: Resource | None) -> None:
        self.start = start
        self.end = end
        self.submit = submit
        self.resource = resource


@final
class Chained(Saved):
    """What the pNext chain of a vkAllocateMemory asks for."""

    def __init__(self) -> None:
        self.dedicated: list[Resource | None] = [None, None]  # image, buffer
        self.dedicated_nv: list[Resource | None] = [None, None]
        self.imports = 0
        self.import_types = 0
        self.export_types = 0
        self.flags = 0
        self.priority: float | None = None

    @property
    def is_shared(self) -> bool:
        """With another process, device or API."""
        return bool((self.import_types | self.export_types) & ~_HOST_ALLOCATION)

    @property
    def traits(self) -> tuple[object, ...]:
        """What its row shows."""
        is_dedicated = any(self.dedicated) or any(self.dedicated_nv)
        return is_dedicated, self.import_types, self.export_types, self.flags, self.priority


_NO_CHAIN: Final = Chained()


@final
class Memory(Object):
    """A VkDeviceMemory."""

    def __init__(
        self, id: int, origin: Origin, device: Device, allocator: Allocator | None
    ) -> None:
        super().__init__(id, origin, device, allocator)
        self.device = device
        self.size = 0
        self.type_index = 0
        self.memory_type: MemoryType | None = None  # None if the index was out of range
        self.flags = 0  # of that type
        self.heap: Heap | None = None
        self.result = 0
        self.chain = _NO_CHAIN
        self.dedicated_to: Resource | None = None
        self.dedicated_nv = False  # only by the NV struct
        self.committed = 0
        self.mapping: Mapping | None = None
        self.unmapped: Ranges[int] | None = None  # under `waste`: when each byte last was
        self.unflushed: list[Unflushed] | None = None
        self.readbacks: Readbacks | None = None
        self.bindings: Roster[Binding] = Roster()
        self.coverage = Coverage()  # of its bindings, until it is freed
        self.readback_buffers = 0
        self.had_aliases = False  # two bindings that overlap
        self.had_writable_resource = False  # one that has left
        self.had_host_copied_resource = False

    @property
    def has_chain(self) -> bool:
        return self.chain is not _NO_CHAIN

    @property
    def is_non_coherent(self) -> bool:
        return self.memory_type is not None and self.memory_type.is_non_coherent

    def resources_at(self, start: int, end: int) -> list[Resource]:
        return [b.resource for b in self.bindings.members if b.overlaps(start, end)]

    def resource_at(self, start: int, end: int) -> Resource | None:
        return next((b.resource for b in self.bindings.members if b.overlaps(start, end)), None)
