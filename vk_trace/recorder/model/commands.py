"""What the registry and the specification say of each command."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.registry import COMMANDS
from vk_trace.store.terms import SCOPES

COMMAND_SCOPE: Final = 0
OBJECT_SCOPE: Final = 1
CACHE_SCOPE: Final = 2
DEVICE_SCOPE: Final = 3
INSTANCE_SCOPE: Final = 4

CACHE_TYPES: Final = ("VkPipelineCache", "VkValidationCacheEXT")
_HOLDS_OBJECTS: Final = ("VkCommandPool", "VkDescriptorPool", "VkCommandBuffer")

_FOR_ALL_DRIVERS: Final = (
    "", "vkCreateInstance", "vkEnumeratePhysicalDevices", "vkEnumeratePhysicalDeviceGroups",
    "vkCreateDebugUtilsMessengerEXT", "vkCreateDebugReportCallbackEXT",
)  # fmt: skip


def scope_name(scope: int) -> str:
    return SCOPES[scope] if 0 <= scope < len(SCOPES) else str(scope)


@final
class Command(Saved):
    def __init__(self, number: int) -> None:
        self.number = number
        self.name, self.canonical, self.creates, self.destroys, self.subject_type = COMMANDS[number]
        self.names = self.name.endswith("ObjectNameEXT")
        # Every installed driver takes part in these, whether or not it has a device.
        self.reaches_all_drivers = self.canonical in _FOR_ALL_DRIVERS
        self.joins = self.subject_type == "VkDeferredOperationKHR"

    def may_allocate(self, scope: int, names_subject: bool) -> bool:
        """Whether the specification lets this command allocate in this scope."""
        if self.joins:
            return True  # it continues some other command
        if scope == OBJECT_SCOPE:
            return bool(self.creates) or self.subject_type in _HOLDS_OBJECTS
        if scope == CACHE_SCOPE:
            fills = bool(self.creates) or self.name.startswith("vkMerge")
            names_cache = names_subject and self.subject_type in CACHE_TYPES
            return self.creates in CACHE_TYPES or (names_cache and fills)
        return True
