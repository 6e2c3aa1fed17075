"""The names and numbers that the recorder needs, as a Python module that imports at once."""

from pathlib import Path

from vulkan_object import get_vulkan_object

from layer.generate.commands import all_commands, created_by, destroyed_by, subject_of

FLAG_SETS = {
    "MEMORY_PROPERTIES": ("VkMemoryPropertyFlagBits", "VK_MEMORY_PROPERTY_"),
    "HEAP_FLAGS": ("VkMemoryHeapFlagBits", "VK_MEMORY_HEAP_"),
    "ALLOCATE_FLAGS": ("VkMemoryAllocateFlagBits", "VK_MEMORY_ALLOCATE_"),
    "HANDLE_TYPES": ("VkExternalMemoryHandleTypeFlagBits", "VK_EXTERNAL_MEMORY_HANDLE_TYPE_"),
    "BUFFER_FLAGS": ("VkBufferCreateFlagBits", "VK_BUFFER_CREATE_"),
    "IMAGE_FLAGS": ("VkImageCreateFlagBits", "VK_IMAGE_CREATE_"),
    "BUFFER_USAGES": ("VkBufferUsageFlagBits2", "VK_BUFFER_USAGE_2_"),
    "IMAGE_USAGES": ("VkImageUsageFlagBits", "VK_IMAGE_USAGE_"),
}


def write_registry(path: Path, version: str, journal_format: int) -> None:
    vk = get_vulkan_object()
    commands = [("", "", "", "", "")]
    for command in all_commands():
        created, destroyed, subject = (
            created_by(command),
            destroyed_by(command),
            subject_of(command),
        )
        commands.append((
            command.name,
            command.alias or command.name,
            created.type if created else "",
            destroyed.type if destroyed else "",
            subject[0] if subject else "",
        ))  # fmt: skip

    def types_by_value(enum: str, prefix: str, suffix: str = "") -> dict[int, str]:
        values = {field.name: field.value for field in vk.enums[enum].fields}
        names = {
            handle.name: handle.type.replace("VK_OBJECT_TYPE_", prefix) + suffix
            for handle in vk.handles.values()
        }
        return {values[name]: handle for handle, name in names.items() if name in values}

    facts = {
        "VERSION": version,
        "JOURNAL_FORMAT": journal_format,
        "COMMANDS: tuple[tuple[str, str, str, str, str], ...]": tuple(commands),
        "DESTROYED_PARAMETERS": {
            command.name: handles.array.removeprefix("&")
            for command in all_commands()
            if (handles := destroyed_by(command))
        },
        "NEWEST_MINOR": max(int(name.rpartition("_")[2]) for name in vk.versions),
        "EXTENSIONS": list(vk.extensions),  # mypyc would write code for each member of a tuple
        "RESULTS": {field.value: field.name for field in vk.enums["VkResult"].fields},
        "FORMATS": {
            field.value: field.name.removeprefix("VK_FORMAT_")
            for field in vk.enums["VkFormat"].fields
        },
        "PLANE_COUNTS": {
            field.value: len(vk.formats[field.name].planes)
            for field in vk.enums["VkFormat"].fields
            if field.name in vk.formats and vk.formats[field.name].planes
        },
        "TEXEL_BLOCKS: dict[int, tuple[int, int, int]]": {  # bytes, width and height
            field.value: (layout.blockSize, *map(int, layout.blockExtent[:2] or (1, 1)))
            for field in vk.enums["VkFormat"].fields
            if (layout := vk.formats.get(field.name))
            and not layout.planes
            and layout.blockExtent[2:] in ([], ["1"])
        },
        "DRIVER_IDS": {field.name: field.value for field in vk.enums["VkDriverId"].fields},
        "OBJECT_TYPES": types_by_value("VkObjectType", "VK_OBJECT_TYPE_"),
        "DEBUG_REPORT_TYPES": types_by_value(
            "VkDebugReportObjectTypeEXT", "VK_DEBUG_REPORT_OBJECT_TYPE_", "_EXT"
        ),
    }
    for name, (bitmask, prefix) in FLAG_SETS.items():
        facts[name] = {
            flag.value: flag.name.removeprefix(prefix).replace("_BIT", "")
            for flag in vk.bitmasks[bitmask].flags
            if flag.value.bit_count() == 1
        }
    path.write_text(
        '"""Generated from the Vulkan registry. A command is its name, the name it is an alias\n'
        'of, and the types that it creates, destroys and allocates for."""\n'
        + "".join(f"{name} = {value!r}\n" for name, value in facts.items())
    )
