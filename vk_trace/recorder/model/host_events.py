"""What the rules on host memory are shown."""

from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.commands import scope_name
from vk_trace.recorder.model.events import Event
from vk_trace.recorder.model.host import HostMemory, Site
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.origins import Origin


class AllocatorGiven(Event):
    def __init__(self, origin: Origin, allocator: Allocator) -> None:
        self.origin = origin
        self.allocator = allocator


class Reentry(Event):
    pass


class Callback(Event):
    """Any callback. Equal ones are judged once and counted each time."""

    def __init__(self, origin: Origin, what: str) -> None:
        self.origin = origin
        self.what = what


class HostEvent(Event):
    def __init__(self, site: Site, subject: Object | None) -> None:
        self.origin = site.origin
        self.site = site
        self.subject = subject  # the command buffer, pool, cache or deferred operation

    @property
    def alignment(self) -> int:
        return self.site.alignment

    @property
    def scope(self) -> str:
        return scope_name(self.site.scope)


class HostRequest(HostEvent):
    """What an allocation or reallocation asks for, size aside. Judged once, as a `Callback` is."""


class HostAllocation(HostEvent):
    """An allocation or reallocation callback has returned. `address` is 0 if it failed."""

    def __init__(
        self,
        site: Site,
        subject: Object | None,
        root: Root,
        given: Allocator | None,
        address: int,
        size: int,
    ) -> None:
        super().__init__(site, subject)
        self.root = root
        self.given = given  # the call's pAllocator
        self.address = address
        self.size = size
        self.is_reallocation = False
        self.original: HostMemory | None = None
        self.content_lost = False
        self.overlaps: HostMemory | None = None

    @property
    def stack(self) -> int:
        """The app's callback itself."""
        allocator = self.site.allocator
        return allocator.reallocation_stack if self.is_reallocation else allocator.allocation_stack


class UnexpectedFree(Event):
    """A host allocation is freed in a command that could not have made it."""

    def __init__(self, origin: Origin, memory: HostMemory, destroying: Object | None) -> None:
        self.origin = origin
        self.memory = memory
        self.destroying = destroying


class WildFree(Event):
    """A pointer that is no live host allocation is freed or reallocated."""

    def __init__(
        self, origin: Origin, address: int, was_freed: bool, has_dead_handle: bool
    ) -> None:
        self.origin = origin
        self.address = address
        self.was_freed = was_freed
        self.has_dead_handle = has_dead_handle  # the app is destroying something twice


class Notification(Event):
    def __init__(self, origin: Origin, type: int, scope: int, balance: int) -> None:
        self.origin = origin
        self.type = type
        self.scope = scope
        self.balance = balance


class Leftovers(Event):
    """The host allocations that the driver has left or, in an event of its own, the loader."""

    is_for_loader = False

    @property
    def is_loaders(self) -> bool:
        return self.is_for_loader


class CallEnded(Leftovers):
    def __init__(self, origin: Origin, result: int, callback_failed: bool) -> None:
        self.origin = origin
        self.result = result
        self.callback_failed = callback_failed
        self.command_scoped: list[HostMemory] = []  # still alive
        self.orphans: list[HostMemory] = []  # of an object that was never created


class RootGone(Leftovers):
    """The driver has destroyed an instance or a device."""

    def __init__(self, origin: Origin, root: Root, allocations: list[HostMemory]) -> None:
        self.origin = origin
        self.root = root
        self.allocations = allocations  # still alive, of it or its objects
