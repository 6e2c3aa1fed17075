"""Commands, and who called them from where."""

from __future__ import annotations

from vk_trace.built.registry import COMMANDS
from vk_trace.journal import C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.blocks import Allocator, Block
    from vk_trace.model.events import Event
    from vk_trace.model.objects import Object, Owner

SCOPES = ("command", "object", "cache", "device", "instance")
COMMAND_SCOPE, OBJECT_SCOPE, CACHE_SCOPE, DEVICE_SCOPE, INSTANCE_SCOPE = range(len(SCOPES))

POOL_TYPES = ("VkCommandPool", "VkDescriptorPool")
CACHE_TYPES = ("VkPipelineCache", "VkValidationCacheEXT")

_FOR_ALL_DRIVERS = (
    "", "vkCreateInstance", "vkEnumeratePhysicalDevices", "vkEnumeratePhysicalDeviceGroups",
    "vkCreateDebugUtilsMessengerEXT", "vkCreateDebugReportCallbackEXT",
)  # fmt: skip


class Command:
    def __init__(self, number: int) -> None:
        self.number = number
        self.name, self.canonical, self.creates, self.destroys, self.subject_type = COMMANDS[number]
        self.names = self.name.endswith("ObjectNameEXT")
        # Every installed driver takes part in these, whether or not it has a device.
        self.reaches_all_drivers = self.canonical in _FOR_ALL_DRIVERS
        self.joins = self.subject_type == "VkDeferredOperationKHR"

    def may_allocate(self, scope: int, names_subject: bool) -> bool:
        """Whether the specification lets this command allocate blocks of this scope."""
        if self.joins:
            return True  # it continues some other command
        if scope == OBJECT_SCOPE:
            return bool(self.creates) or self.subject_type in (*POOL_TYPES, "VkCommandBuffer")
        if scope == CACHE_SCOPE:
            fills = bool(self.creates) or self.name.startswith("vkMerge")
            names_cache = names_subject and self.subject_type in CACHE_TYPES
            return self.creates in CACHE_TYPES or (names_cache and fills)
        return True


class Clock:
    def __init__(self) -> None:
        self.seq = 0  # of the last event
        self.time = 0
        self.frame = 0


class Call:
    """What one thread has under way in the command it is in."""

    def __init__(self) -> None:
        self.nascent: Object | None = None  # what a create is making, before it has a handle
        self.created: Object | None = None  # the first object of the last create
        self.destroying: Object | None = None
        self.destroys_unknown = False  # the last destroy was of a handle that is not alive
        self.named: Object | None = None
        self.given: Allocator | None = None  # the app's pAllocator
        self.pending: list[Event] = []  # requests that wait for the command's result
        self.command_blocks: list[tuple[int, Block]] = []
        self.moving: Block | None = None  # the block that is being reallocated
        self.callback_failed = False

    def is_idle(self) -> bool:
        return not (
            self.nascent or self.given or self.pending or self.command_blocks or self.moving
        )

    def swap(self, other: Call) -> None:
        """Hands the work to or from a deferred operation."""
        self.__dict__, other.__dict__ = other.__dict__, self.__dict__


class Origin:
    """One thread, in one command of one instance or device, called from one stack."""

    id: int
    thread: int
    stack: int
    flags: int
    layer: str  # the layer above ours whose own call this is, if any
    command: Command
    owner: Owner
    call: Call
    clock: Clock

    def frozen(self) -> Origin:
        """A copy whose clock has stopped, for a finding that will only be certain later."""
        copy = Origin()
        vars(copy).update(vars(self), clock=Clock())
        vars(copy.clock).update(vars(self.clock))
        return copy

    @property
    def is_loader(self) -> bool:
        return bool(self.flags & C.ORIGIN_LOADER)

    @property
    def is_driver_thread(self) -> bool:
        return bool(self.flags & C.ORIGIN_DRIVER_THREAD)
