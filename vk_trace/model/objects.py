"""Vulkan objects, as rules see them."""

from __future__ import annotations

from vk_trace.text import excerpt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.blocks import Allocator
    from vk_trace.model.calls import Call, Origin
    from vk_trace.model.coverage import Coverage
    from vk_trace.model.layout import Heap, Layout, MemoryType

    # An image's format, width, height, depth, mips, layers and samples.
    Shape = tuple[str, int, int, int, int, int, int]
    # A range, the submit that missed it, and what was bound there then.
    Unflushed = tuple[int, int, Origin, "Resource | None"]

NO_SHAPE = ("", 0, 0, 0, 0, 0, 0)

DESTROYABLE, LEAKED, GOES_WITH_PARENT = range(3)

TRANSFER_DESTINATION = 2  # VK_BUFFER_USAGE_TRANSFER_DST_BIT


class Object:
    """Any Vulkan object. It exists here from the start of its create, to own host blocks."""

    __slots__ = (
        "allocator", "children", "deferred", "end", "fate", "handle", "head", "id",
        "members", "name", "origin", "owner", "parent", "plan_keys", "seq", "time", "type",
    )  # fmt: skip

    def __init__(self, id: int, origin: Origin) -> None:
        self.id = id
        self.type = origin.command.creates
        self.origin = origin
        self.owner = origin.owner
        self.parent: Object | None = origin.owner
        self.allocator: Allocator | None = origin.call.given  # as the app passed it
        self.handle = 0
        self.name = ""
        self.fate = DESTROYABLE
        self.children: dict[int, Object] | None = None  # of a pool or a swapchain
        self.deferred: Call | None = None  # of a deferred operation
        self.plan_keys: list[bytes] | None = None  # the cached host plans that name it
        self.seq = origin.clock.seq
        self.time = 0
        self.end = (0, 0, 0)  # seq, time and origin of its destruction
        # Host blocks cannot be told apart between the objects of one call, or of one pool. They
        # are judged as the family's: that of the call's first object, or of the pool or swapchain.
        self.head: Object | None = None
        self.members = 0  # of a family's head: how many are alive

    @property
    def family(self) -> Object:
        return self.head or self

    def __str__(self) -> str:
        return f'"{excerpt(self.name)}"' if self.name else f"{self.type} {self.handle:#x}"


class Owner(Object):
    """An instance, or through the subclass a device."""

    def __init__(self, id: int, origin: Origin) -> None:
        origin.owner = self
        super().__init__(id, origin)
        self.parent = None
        self.instance = self
        self.objects: dict[tuple[str, int], Object] = {}
        # Older live objects with the same handle as one of those, which is legal.
        self.twins: dict[tuple[str, int], list[Object]] = {}
        self.internal_bytes: dict[int, int] = {}  # of an instance, by scope
        self.has_leaks = False
        self.working_drivers: set[int] = set()  # of an instance: those known to have a device


class Device(Owner):
    physical_device: int
    layout: Layout
    atom_size: int
    map_alignment: int
    max_allocation_count: int
    max_allocation_size: int  # 0 if unknown
    dedicated_aliasing: bool
    allocation_count = 0
    protected_count = 0
    submits = 0


class Requirements:
    def __init__(self, size: int, alignment: int, type_bits: int) -> None:
        self.size = size
        self.alignment = alignment
        self.type_bits = type_bits


class Binding:
    def __init__(self, resource: Resource, memory: Memory, offset: int, size: int) -> None:
        self.resource = resource
        self.memory = memory
        self.offset = offset
        self.size = size
        self.seq = self.time = self.origin_id = 0  # of the bind
        self.start = 0  # of a sparse one: where in its lane it begins

    def overlaps(self, start: int, end: int) -> bool:
        return self.offset < end and start < self.offset + self.size


class Resource(Object):
    """A buffer or an image. Plane 0 is the whole of it; a disjoint image has others instead."""

    __slots__ = (
        "bindings", "dedicated_nv", "heap_index", "lanes", "parameters", "requirements", "shape",
        "usage",
    )  # fmt: skip

    def __init__(self, id: int, origin: Origin) -> None:
        Object.__init__(self, id, origin)
        self.usage = 0
        self.parameters = 0  # a digest of its create info
        self.dedicated_nv = False
        self.requirements: dict[int, Requirements] = {}
        self.bindings: dict[int, Binding] = {}
        self.shape: Shape = NO_SHAPE
        self.heap_index = -1
        # Sparse bindings, in order. A lane is the resource's bytes, or a row of an image's blocks.
        self.lanes: dict[tuple[int, ...], list[Binding]] | None = None

    def is_like(self, other: Resource) -> bool:
        """Whether the two were created identically."""
        return (self.parameters, self.dedicated_nv) == (other.parameters, other.dedicated_nv)

    @property
    def is_readback(self) -> bool:
        return self.usage == TRANSFER_DESTINATION and self.type == "VkBuffer"


class Mapping:
    def __init__(self, origin: Origin, start: int, end: int, submits: int) -> None:
        self.origin = origin
        self.start = start
        self.end = end
        self.submits_before = submits
        self.synced = False  # flushed or invalidated at least once
        self.tenant: Resource | None = None  # of non-coherent memory: the first resource in it


class Memory(Object):
    """A VkDeviceMemory."""

    __slots__ = (
        "bindings", "committed", "coverage", "dedicated_nv", "dedicated_to", "flags", "heap",
        "imported", "mapping", "memory_type", "readback_buffers", "size", "unflushed",
    )  # fmt: skip

    owner: Device

    def __init__(self, id: int, origin: Origin) -> None:
        Object.__init__(self, id, origin)
        self.size = self.committed = self.readback_buffers = 0
        self.memory_type: MemoryType | None = None  # None if the index was out of range
        self.flags = 0  # of that type
        self.heap: Heap | None = None
        self.imported = False
        self.dedicated_to: Resource | None = None
        self.dedicated_nv = False  # only by the NV struct
        self.mapping: Mapping | None = None
        self.unflushed: list[Unflushed] | None = None
        self.bindings: dict[Binding, None] = {}
        self.coverage: Coverage | None = None  # of its bindings, until it is freed

    def tenant_at(self, start: int, end: int) -> Resource | None:
        return next((b.resource for b in self.bindings if b.overlaps(start, end)), None)
