"""Journals the objects that a `vkCmd` names, which the registry tells: see layer/options/use/."""

import re

from vulkan_object import Command, Member, Param, get_vulkan_object

_NOTED_TYPES = (
    "VkBuffer", "VkImage", "VkBufferView", "VkImageView", "VkFramebuffer", "VkCommandBuffer",
    "VkEvent", "VkQueryPool",
)  # fmt: skip

# Fields that the specification ignores at times, though the registry does not say so.
_SKIPPED = ("stateCommandBuffer", "pGeometries")
_CONDITIONS = {"resolveImageView": "{0}imageView && {0}resolveMode"}

_BIND_POINTS = {
    "vkCmdDraw": "VK_PIPELINE_BIND_POINT_GRAPHICS",
    "vkCmdDispatch(Base|Indirect)?$": "VK_PIPELINE_BIND_POINT_COMPUTE",
}


def uses_of(command: Command) -> list[str]:
    name, commands = command.alias or command.name, command.params[0].name
    if not name.startswith("vkCmd") or command.protect:
        return []
    copies = name.startswith("vkCmdCopy")
    return [line for param in command.params[1:] for line in _walk(param, "", commands, copies)] + [
        f"note_state(&call, {commands}, USE_DRAW, {bind_point}, 0, 0);"
        for pattern, bind_point in _BIND_POINTS.items()
        if re.match(pattern, name)
    ]


def _walk(field: Param | Member, prefix: str, commands: str, copies: bool) -> list[str]:
    """The statements for one parameter or member. One that may be ignored may hold anything."""
    vk, value = get_vulkan_object(), prefix + field.name
    is_simple = not field.length or field.length.isidentifier()
    if field.noAutoValidity or field.fixedSizeArray or field.name in _SKIPPED or not is_simple:
        return []
    index = f"i{prefix.count('.')}"
    item = f"{value}[{index}]" if field.pointer else value
    struct = vk.structs.get(field.type)
    if field.type in _NOTED_TYPES:
        step = "USE_FILL" if copies and field.name == "dstBuffer" else "USE_NAME"
        kind = vk.handles[field.type].type
        inner = [f"note_use(&call, {commands}, {step}, {kind}, HANDLE({item}));"]
        if field.name in _CONDITIONS:
            inner.insert(0, f"if ({_CONDITIONS[field.name].format(prefix)})")
    elif struct and not struct.union and field.type != "VkBaseInStructure":
        inner = [
            s for member in struct.members for s in _walk(member, f"{item}.", commands, copies)
        ]
    else:
        return []
    if not (inner and field.pointer):
        return inner
    count = prefix + field.length if field.length else "1"
    return [f"for (uint32_t {index} = 0; {value} && {index} < {count}; {index}++) {{", *inner, "}"]
