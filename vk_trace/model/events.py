"""What rules are shown. Requests for device memory arrive before the driver has seen them."""

from __future__ import annotations

from vk_trace.model.calls import SCOPES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.blocks import Allocator, Block, Plan
    from vk_trace.model.calls import Call, Origin
    from vk_trace.model.layout import Layout
    from vk_trace.model.objects import Mapping, Memory, Object, Requirements, Resource

WHOLE_SIZE = (1 << 64) - 1


def scope_name(scope: int) -> str:
    return SCOPES[scope] if 0 <= scope < len(SCOPES) else str(scope)


class Event:
    __slots__ = ("origin",)

    origin: Origin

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
    def about(self) -> Resource | None:
        """The buffer or image that a violation concerns."""
        return None


# ---- Objects and frames ----


class ObjectEvent(Event):
    def __init__(self, origin: Origin, object: Object) -> None:
        self.origin = origin
        self.object = object


class Create(ObjectEvent):
    """An object of any type was created."""


class Destroy(ObjectEvent):
    """The app is about to destroy or free an object."""


class DestroyWithAllocator(ObjectEvent):
    """The same, where the app gave an allocator now or at creation."""


class Leak(ObjectEvent):
    """An object's device or instance is about to be destroyed."""

    @property
    def stack(self) -> int:
        return self.object.origin.stack


class Submit(Event):
    """The app is about to submit to a queue."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin


class Present(Submit):
    """The app is about to present."""


# ---- What the driver reports ----


class Properties(Event):
    def __init__(self, layout: Layout, device_coherent: bool = False) -> None:
        self.layout = layout
        self.device_coherent = device_coherent


class Budget(Event):
    def __init__(self, origin: Origin, sizes: list[int], budgets: list[int]) -> None:
        self.origin = origin
        self.sizes = sizes  # of the heaps that exist
        self.budgets = budgets  # all 16


# ---- Device memory ----


class Allocate(Event):
    """vkAllocateMemory."""

    dedicated: tuple[Resource | None, Resource | None] = (None, None)  # image, buffer
    dedicated_nv: tuple[Resource | None, Resource | None] = (None, None)
    imports = 0
    import_types = 0
    export_types = 0
    flags = 0
    priority: float | None = None

    def __init__(self, origin: Origin, memory: Memory, type_index: int) -> None:
        self.origin = origin
        self.memory = memory
        self.size = memory.size
        self.type_index = type_index


class Allocated(Event):
    """A vkAllocateMemory succeeded. Its bytes are not counted yet."""

    def __init__(self, request: Allocate) -> None:
        self.origin = request.origin
        self.request = request


class Chain(Event):
    """What the pNext chain of a vkAllocateMemory asks for, where it has one."""

    def __init__(self, request: Allocate) -> None:
        self.origin = request.origin
        self.request = request


class UnknownMemory(Event):
    def __init__(self, origin: Origin, handle: int, elsewhere: Object | None) -> None:
        self.origin = origin
        self.handle = handle
        self.elsewhere = elsewhere  # what the handle means on another device


class Operation(Event):
    """A command on one allocation. `size` is resolved where the app gave VK_WHOLE_SIZE."""

    __slots__ = ("memory", "offset", "seq", "size", "time", "whole_size")

    seq: int

    def __init__(
        self, origin: Origin, memory: Memory, offset: int = 0, size: int = 0, whole: int = 0
    ) -> None:
        self.origin = origin
        self.time = origin.clock.time
        self.memory = memory
        self.offset = offset
        self.size = size
        self.whole_size = whole

    def __str__(self) -> str:
        return f"{self.origin.command.name} on {self.memory}"


class Map(Operation):
    """vkMapMemory and vkMapMemory2."""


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

    @property
    def about(self) -> Resource | None:
        return self.resource


class SparseBind(Event):
    """One bind of a vkQueueBindSparse. With no memory, it unbinds."""

    def __init__(
        self, origin: Origin, resource: Resource, memory: Memory | None, memory_offset: int
    ) -> None:
        self.origin = origin
        self.resource = resource
        self.memory = memory
        self.memory_offset = memory_offset
        self.spans: list[tuple[tuple[int, ...], int, int]] = []  # lane, start and size


class MappingEnded(Operation):
    """Its origin is that of the map."""

    mapping: Mapping

    @property
    def about(self) -> Resource | None:
        return self.mapping.tenant


class NeverFlushed(Operation):
    """Bytes that were unflushed at a submit, which is its origin, and stayed so."""

    tenant: Resource | None

    @property
    def about(self) -> Resource | None:
        return self.tenant


class WritesDiscarded(Operation):
    """Unflushed bytes in a range that is being invalidated."""

    @property
    def about(self) -> Resource | None:
        return self.memory.tenant_at(self.offset, self.offset + self.size)


# ---- Host memory ----


class AllocatorGiven(Event):
    def __init__(self, origin: Origin, allocator: Allocator) -> None:
        self.origin = origin
        self.allocator = allocator


class Reentry(Event):
    def __init__(self, origin: Origin) -> None:
        self.origin = origin


class Callback(Event):
    """Any callback. Equal ones are judged once and counted each time."""

    def __init__(self, plan: Plan, what: str) -> None:
        self.origin = plan.origin
        self.plan = plan
        self.what = what


class BlockRequest(Callback):
    """What an allocation or reallocation asks for, size aside."""


class HostAllocation(Event):
    """An allocation or reallocation callback has returned. `address` is 0 if it failed."""

    original: Block | None = None
    is_reallocation = False
    content_lost = False
    overlaps: tuple[int, Block] | None = None

    def __init__(self, plan: Plan, call: Call, address: int, size: int) -> None:
        self.origin = plan.origin
        self.plan = plan
        self.call = call
        self.address = address
        self.size = size
        self.alignment = plan.alignment
        self.scope = scope_name(plan.scope)

    @property
    def stack(self) -> int:
        """The app's callback itself."""
        allocator = self.plan.allocator
        return allocator.reallocation_stack if self.is_reallocation else allocator.allocation_stack


class UnexpectedFree(Event):
    """A block is freed in a command that could not have allocated it."""

    def __init__(self, origin: Origin, block: Block) -> None:
        self.origin = origin
        self.block = block


class WildFree(Event):
    """A pointer that is not a live block is freed or reallocated."""

    def __init__(self, origin: Origin, address: int, was_a_block: bool) -> None:
        self.origin = origin
        self.address = address
        self.was_a_block = was_a_block


class Notification(Event):
    def __init__(self, origin: Origin, type: int, scope: int, size: int, balance: int) -> None:
        self.origin = origin
        self.type = type
        self.scope = scope
        self.size = size  # negative for a free
        self.balance = balance


class CallEnded(Event):
    def __init__(self, origin: Origin, result: int) -> None:
        self.origin = origin
        self.result = result
        self.callback_failed = origin.call.callback_failed
        self.command_blocks: list[Block] = []  # still alive
        self.orphans: list[Block] = []  # of an object that was never created


class OwnerGone(Event):
    """The driver has destroyed an instance or a device."""

    def __init__(self, origin: Origin, blocks: list[Block]) -> None:
        self.origin = origin
        self.blocks = blocks  # still alive, of it or its objects
