"""Rules for handles that name nothing alive on their device."""

from vk_trace.built.registry import DESTROYED_PARAMETERS
from vk_trace.recorder.model.events import DeadHandle, UnknownMemory
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.recorder.rules.vuids import section_of

_PARAMETERS = {"VkBuffer": "buffer", "VkImage": "image", "VkDeviceMemory": "memory"}

# The registry marks these as having no implicit VUID, and does not have the one in its place.
_NUMBERED = {
    "vkFreeCommandBuffers-pCommandBuffers": "vkFreeCommandBuffers-pCommandBuffers-00048",
    "vkFreeDescriptorSets-pDescriptorSets": "vkFreeDescriptorSets-pDescriptorSets-00310",
    "VkBindImageMemoryInfo-memory": "VkBindImageMemoryInfo-pNext-01632",
}


def _vuid(use: DeadHandle) -> str:
    section = use.struct or section_of(use)
    name = f"{section}-{DESTROYED_PARAMETERS.get(section) or _PARAMETERS[use.type]}"
    if use.elsewhere and section.startswith("vk"):
        return f"VUID-{name}-parent"
    if use.elsewhere and section.startswith("VkBind"):  # no other struct here has two handles
        return f"VUID-{section}-commonparent"
    return f"VUID-{_NUMBERED.get(name, f'{name}-parameter')}"


def _finding(use: DeadHandle, problem: str) -> Finding:
    if use.elsewhere:
        problem = f"{use.elsewhere} belongs to another {use.root_type.removeprefix('Vk').lower()}"
    return Finding(f"{use.command}: {problem}", vuid=_vuid(use))


@rule(
    "mem-unknown-handle",
    UnknownMemory,
    advice="Look for a use after vkFreeMemory, or an allocation whose result was not checked.",
)
def unknown_handle(use: UnknownMemory) -> Finding:
    """A command names memory that is freed, never existed or belongs to another device."""
    problem = f"{use.handle:#x} is freed or was never allocated" if use.handle else "is null"
    return _finding(use, f"memory {problem}")


@rule(
    "dead-handle",
    DeadHandle,
    advice="Give each object one owner, which sets the handle to VK_NULL_HANDLE as it destroys it.",
)
def dead_handle(use: DeadHandle) -> Finding:
    """A destroy or a bind names an object that is gone, never existed or is another device's."""
    if use.dead and use.earlier:
        return _finding(use, f"{use.dead} is gone since an earlier {use.earlier.command.name}")
    problem = f"{use.handle:#x} is gone or was never created" if use.handle else "is null"
    return _finding(use, f"{use.type} {problem}")
