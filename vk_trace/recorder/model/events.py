"""What rules are shown. Requests for device memory arrive before the driver has seen them."""

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.descriptions import Requirements
from vk_trace.recorder.model.layout import Layout
from vk_trace.recorder.model.memory import Lane, Mapping, Memory, Region, Resource
from vk_trace.recorder.model.objects import Device, Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.sanitizer import View


class Event(Saved):
    about: Resource | None = None  # the buffer or image that a violation concerns
    earlier: Origin | None = None  # another call that a violation involves
    used_by: Origin | None = None  # under `sanitize`: the command that uses the object

    def __init__(self, origin: Origin) -> None:
        self.origin = origin

    @property
    def command(self) -> str:
        """The Vulkan command that the thread is in; empty between commands."""
        return self.origin.command.name

    @property
    def thread(self) -> int:
        return self.origin.thread

    @property
    def frame(self) -> int:
        """Presents so far, or submits while the app has no swapchain."""
        return self.origin.clock.frame

    @property
    def stack(self) -> int:
        """The stack that a violation points at."""
        return self.origin.stack

    @property
    def is_loaders(self) -> bool:
        """Whether the loader is to blame where a driver would be."""
        return self.origin.is_loader


# ---- Objects and frames ----


class ObjectEvent(Event):
    def __init__(self, origin: Origin, item: Object) -> None:
        self.origin = origin
        self.object = item


class Create(ObjectEvent):
    """An object of any type was created."""


class Destroy(ObjectEvent):
    """The app is about to destroy or free an object."""


class DestroyWithAllocator(ObjectEvent):
    """The same, where the app gave an allocator now or at creation."""

    def __init__(self, origin: Origin, item: Object, given: Allocator | None) -> None:
        super().__init__(origin, item)
        self.given = given


class Leak(ObjectEvent):
    """An object's device or instance is about to be destroyed."""

    @property
    def stack(self) -> int:
        return self.object.origin.stack


class DeadHandle(Event):
    """A destroy or a bind names nothing that is alive in its instance or device."""

    def __init__(self, origin: Origin, root_type: str, type: str, handle: int, struct: str) -> None:
        self.origin = origin
        self.root_type = root_type
        self.type = type
        self.handle = handle
        self.struct = struct  # that holds the handle, where the command has several
        self.dead: Object | None = None  # what it last meant here
        self.elsewhere: Object | None = None  # or else what it means on another device


class UnknownMemory(DeadHandle):
    """The same for memory, in any command."""


class Submit(Event):
    """The app is about to submit to a queue."""


class Present(Submit):
    """The app is about to present."""


# ---- What the driver reports ----


class Properties(Event):
    """It has an origin unless the layout is a profile's."""

    def __init__(self, layout: Layout, device_coherent: bool = False) -> None:
        self.layout = layout
        self.device_coherent = device_coherent


class Budget(Event):
    def __init__(self, origin: Origin, sizes: list[int], budgets: list[int]) -> None:
        self.origin = origin
        self.sizes = sizes  # of the heaps that exist
        self.budgets = budgets  # all 16


# ---- Device memory ----


class AllocationEvent(Event):
    def __init__(self, origin: Origin, memory: Memory) -> None:
        self.origin = origin
        self.memory = memory

    @property
    def size(self) -> int:
        return self.memory.size

    @property
    def type_index(self) -> int:
        return self.memory.type_index

    @property
    def imports(self) -> int:
        return self.memory.chain.imports

    @property
    def priority(self) -> float | None:
        return self.memory.chain.priority


class Allocate(AllocationEvent):
    """vkAllocateMemory."""


class Chain(AllocationEvent):
    """The same, where its pNext chain asks for something."""


class Allocated(AllocationEvent):
    """It succeeded. Its bytes are not counted yet."""


class External(Event):
    """A file descriptor or a host pointer is imported or asked about, or memory is exported."""

    def __init__(
        self, origin: Origin, device: Device, step: int, handle_type: int, value: int
    ) -> None:
        self.origin = origin
        self.device = device
        self.step = step  # an `enum external_step`
        self.handle_type = handle_type
        self.value = value
        self.memory: Memory | None = None


class Operation(Event):
    """A command on one allocation. `size` is resolved where the app gave VK_WHOLE_SIZE."""

    def __init__(
        self, origin: Origin, memory: Memory, offset: int = 0, size: int = 0, whole: bool = False
    ) -> None:
        self.origin = origin
        self.memory = memory
        self.offset = offset
        self.size = size
        self.whole_size = whole
        self.time = origin.clock.time
        self.seq = 0  # once it has been judged
        self.result = 0

    def __str__(self) -> str:
        return f"{self.origin.command.name} on {self.memory}"


class Map(Operation):
    """vkMapMemory and vkMapMemory2."""

    replaces_mapping = False  # the driver let a second one pass


class Mapped(Operation):
    address: int


class Unmap(Operation):
    """vkUnmapMemory and vkUnmapMemory2."""


class Range(Operation):
    """One range of a flush or an invalidate."""


class Commitment(Operation):
    pass


class Committed(Operation):
    pass


class Priority(Operation):
    priority: float


class Bind(Operation):
    """A buffer or an image is bound."""

    resource: Resource
    plane: int
    needs: Requirements | None
    is_repeated = False  # its call has named this resource and plane before


class Pairing(Event):
    """The same bind, where the resource or the memory is not an ordinary one."""

    def __init__(self, bind: Bind) -> None:
        self.origin = bind.origin
        self.resource = self.about = bind.resource
        self.memory = bind.memory
        self.plane = bind.plane


class PlanesBound(Event):
    """A call has bound these aspects of an image."""

    def __init__(self, bind: Bind, planes: int) -> None:
        self.origin = bind.origin
        self.resource = self.about = bind.resource
        self.planes = planes


class SparseBind(Event):
    """One bind of a vkQueueBindSparse. With no memory, it unbinds."""

    def __init__(
        self, origin: Origin, resource: Resource, memory: Memory | None, memory_offset: int
    ) -> None:
        self.origin = origin
        self.resource = resource
        self.memory = memory
        self.memory_offset = memory_offset
        self.size = 0
        self.offset = 0  # in the resource's bytes, unless it has a region
        self.region: Region | None = None
        self.spans: list[tuple[Lane, int, int]] = []  # each with its start and size


class MappingEnded(Operation):
    """Its origin is that of the map."""

    mapping: Mapping


class NeverFlushed(Operation):
    """Bytes that were unflushed at a submit, which is its origin, and stayed so."""


class NeverInvalidated(Operation):
    """Bytes that the device wrote and the mapping never got. Its origin is that of the map."""

    sign: int  # an `enum readback_sign`: why the host seems to have wanted them


class WritesDiscarded(Operation):
    """Unflushed bytes in a range that is being invalidated."""


# ---- Under `sanitize` ----


class Filled(Operation):
    """A submit copies into a buffer for the first time."""


class Stray(Operation):
    """The host has touched bytes through a mapping that does not cover them, or no longer does."""

    view: View
    access: str  # such as "wrote"
    is_caught: bool  # in the act; otherwise its origin is the map
