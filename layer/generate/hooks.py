"""What wrappers do for the setting `sanitize`.

They call the sources' `BEFORE(vkName)` and `AFTER(vkName)`, for the command's aliases too, and
journal the objects that a `vkCmd` names, which the registry tells.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from vulkan_object import Command, Member, Param, get_vulkan_object

from layer.generate.commands import all_commands, destroyed_by, parameters_of

# Kept from the driver while work uses them.
_HELD_TYPES = ("VkBuffer", "VkImage", "VkBufferView", "VkImageView", "VkFramebuffer")
_NOTED_TYPES = (*_HELD_TYPES, "VkCommandBuffer", "VkEvent", "VkQueryPool")

# Fields that the specification ignores at times, though the registry does not say so.
_SKIPPED = ("stateCommandBuffer", "pGeometries")
_CONDITIONS = {"resolveImageView": "{0}imageView && {0}resolveMode"}

_BIND_POINTS = {
    "vkCmdDraw": "VK_PIPELINE_BIND_POINT_GRAPHICS",
    "vkCmdDispatch(Base|Indirect)?$": "VK_PIPELINE_BIND_POINT_COMPUTE",
}


class Hooks:
    def __init__(self, sources: str) -> None:
        self._before = set(re.findall(r"^BEFORE\((vk\w+)\)", sources, re.MULTILINE))
        self._after = set(re.findall(r"^AFTER\((vk\w+)\)", sources, re.MULTILINE))

    def declarations(self) -> Iterator[str]:
        for command in all_commands():
            name = command.name
            if name in self._before | self._after:
                yield f"#define PARAMETERS_{name} {parameters_of(command)}"
            yield from [f"BEFORE({name});"] * (name in self._before)
            yield from [f"AFTER({name});"] * (name in self._after)

    def before(self, command: Command, arguments: str) -> list[str]:
        name = command.alias or command.name
        lines = [f"before_{name}(&call, {arguments});"] * (name in self._before)
        if name.startswith("vkCmd") and not command.protect:
            lines += _uses(command)
        return _if_sanitizing(lines)

    def after(self, command: Command, arguments: str) -> list[str]:
        name = command.alias or command.name
        result = "result" if command.returnType == "VkResult" else "VK_SUCCESS"
        line = f"if ({result} >= 0) after_{name}(&call, {result}, {arguments});"
        return _if_sanitizing([line] * (name in self._after))


def unless_held(command: Command) -> str:
    """What goes in front of the call down."""
    handles = destroyed_by(command)
    if not handles or handles.type not in (*_HELD_TYPES, "VkDeviceMemory"):
        return ""
    held = f"hold_back(&call, HANDLE(*{handles.array}), pAllocator)"
    return f"if (!(call.dispatch->sanitizer && {held})) "


def _if_sanitizing(lines: list[str]) -> list[str]:
    return ["if (call.dispatch->sanitizer) {", *lines, "}"] if lines else []


def _uses(command: Command) -> Iterator[str]:
    name, commands = command.alias or command.name, command.params[0].name
    for param in command.params[1:]:
        yield from _walk(param, "", commands, copies=name.startswith("vkCmdCopy"))
    for pattern, bind_point in _BIND_POINTS.items():
        if re.match(pattern, name):
            yield f"note_state(&call, {commands}, USE_DRAW, {bind_point}, 0, 0);"


def _walk(field: Param | Member, holder: str, commands: str, copies: bool) -> list[str]:
    """The statements for one parameter or member. One that may be ignored may hold anything."""
    vk, value = get_vulkan_object(), holder + field.name
    is_simple = not field.length or field.length.isidentifier()
    if field.noAutoValidity or field.fixedSizeArray or field.name in _SKIPPED or not is_simple:
        return []
    index = f"i{holder.count('.')}"
    item = f"{value}[{index}]" if field.pointer else value
    struct = vk.structs.get(field.type)
    if field.type in _NOTED_TYPES:
        step = "USE_FILL" if copies and field.name == "dstBuffer" else "USE_NAME"
        kind = vk.handles[field.type].type
        inner = [f"note_use(&call, {commands}, {step}, {kind}, HANDLE({item}));"]
        if field.name in _CONDITIONS:
            inner.insert(0, f"if ({_CONDITIONS[field.name].format(holder)})")
    elif struct and not struct.union and field.type != "VkBaseInStructure":
        inner = [
            s for member in struct.members for s in _walk(member, f"{item}.", commands, copies)
        ]
    else:
        return []
    if not (inner and field.pointer):
        return inner
    count = holder + field.length if field.length else "1"
    return [f"for (uint32_t {index} = 0; {value} && {index} < {count}; {index}++) {{", *inner, "}"]
