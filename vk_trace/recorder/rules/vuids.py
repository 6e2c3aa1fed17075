"""Which VUID of several is a call's."""

from vk_trace.recorder.model.events import Event

# These take their arguments in a struct, and the specification files the VUIDs under that.
_STRUCTS = {
    "vkMapMemory2": "VkMemoryMapInfo",
    "vkUnmapMemory2": "VkMemoryUnmapInfo",
    "vkFlushMappedMemoryRanges": "VkMappedMemoryRange",
    "vkInvalidateMappedMemoryRanges": "VkMappedMemoryRange",
    "vkBindBufferMemory2": "VkBindBufferMemoryInfo",
    "vkBindImageMemory2": "VkBindImageMemoryInfo",
    "vkGetMemoryFdKHR": "VkMemoryGetFdInfoKHR",
}


def section_of(event: Event) -> str:
    """The command or struct that the VUIDs of its arguments are named after."""
    command = event.origin.command.canonical
    return _STRUCTS.get(command, command)


def of_binds(buffer: str = "", image: str = "") -> tuple[str, ...]:
    """Those that a bind command shares with its successor."""
    sections = {
        "vkBindBufferMemory": buffer,
        "VkBindBufferMemoryInfo": buffer,
        "vkBindImageMemory": image,
        "VkBindImageMemoryInfo": image,
    }
    return tuple(f"VUID-{section}-{end}" for section, end in sections.items() if end)


def first_in(section: str, vuids: tuple[str, ...]) -> str:
    return next((vuid for vuid in vuids if vuid.startswith(f"VUID-{section}-")), "")
