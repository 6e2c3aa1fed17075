"""Journals what a `vkCmd` names, which the registry tells. That is all that is known of one
with no hook in layer/options/use/."""

import re

from vulkan_object import Command, Member, Param, get_vulkan_object

_NOTED_TYPES = (
    "VkBuffer", "VkImage", "VkBufferView", "VkImageView", "VkCommandBuffer", "VkEvent",
    "VkQueryPool",
)  # fmt: skip

# Fields that the specification ignores at times, though the registry does not say so.
_SKIPPED = ("stateCommandBuffer", "pGeometries")
_NEVER_IGNORED = ("scratchData", "deviceAddress", "pCounterBuffers")

_ONLY_READ = "vkCmd(Draw|Dispatch|Bind(?!Transform)|BeginConditional|TraceRays|SetEvent)"

_GRAPHICS, _COMPUTE = "VK_PIPELINE_BIND_POINT_GRAPHICS", "VK_PIPELINE_BIND_POINT_COMPUTE"
_UNFOLLOWED = (
    "TraceRays|ExecuteGenerated|Dispatch(Graph|DataGraph|Tile)|Cu(da)?Launch|Decompress"
    "|CopyMemory(ToImage)?Indirect|Build|Copy(AccelerationStructure|Micromap)ToMemory"
)
_OTHER_DESCRIPTORS = (
    "SetDescriptorBufferOffsets|BindDescriptorBufferEmbedded|Bind(Resource|Sampler)Heap|PushData"
)

# By what follows `vkCmd`: the further step that it takes, and at which bind points.
_STEPS = {
    "Draw": ("USE_DRAW", [_GRAPHICS]),
    "DispatchIndirect": ("USE_DRAW", [_COMPUTE]),
    _UNFOLLOWED: ("USE_UNFOLLOWED", ["0"]),
    _OTHER_DESCRIPTORS: ("USE_NO_SETS", [_GRAPHICS, _COMPUTE]),
    "BeginConditionalRendering": ("USE_CONDITIONAL", ["0"]),
    "EndConditionalRendering": ("USE_UNCONDITIONAL", ["0"]),
    "BindPipelineShaderGroup": ("USE_PIPELINE", [_GRAPHICS]),
    "Bind(IndexBuffer|VertexBuffers)": ("USE_NO_VERTICES", ["0"]),
}


def uses_of(command: Command) -> list[str]:
    name, commands = command.alias or command.name, command.params[0].name
    if not name.startswith("vkCmd") or command.protect:
        return []
    note = f"note_use(&call, {commands}, "
    naming = note + ("USE_NAME" if re.match(_ONLY_READ, name) else "USE_CHANGE")
    return [line for param in command.params[1:] for line in _walk(param, "", naming)] + [
        f"{note}{step}, {point}, 0, 0);"
        for pattern, (step, points) in _STEPS.items()
        if re.match(f"vkCmd({pattern})", name)
        for point in points
    ]


def _walk(field: Param | Member, prefix: str, naming: str) -> list[str]:
    """The statements for one parameter or member. One that may be ignored may hold anything."""
    vk, value = get_vulkan_object(), prefix + field.name
    is_simple = not field.length or field.length.isidentifier()
    may_be_ignored = field.noAutoValidity and field.name not in _NEVER_IGNORED
    if may_be_ignored or field.fixedSizeArray or field.name in _SKIPPED or not is_simple:
        return []
    index = f"i{prefix.count('.')}"
    item = f"{value}[{index}]" if field.pointer else value
    struct = vk.structs.get(field.type)
    if field.type in _NOTED_TYPES or field.type == "VkDeviceAddress":
        kind = vk.handles[field.type].type if field.type in _NOTED_TYPES else "0"
        inner = [f"if ({item}) {naming}, 0, {kind}, HANDLE({item}));"]
    elif struct and field.type != "VkBaseInStructure":
        members = [m for m in struct.members if not struct.union or m.name == "deviceAddress"]
        inner = [line for member in members for line in _walk(member, f"{item}.", naming)]
        if inner and {"size", "VkDeviceAddress"} <= {x for m in members for x in (m.name, m.type)}:
            inner = [f"if ({item}.size) {{", *inner, "}"]  # an empty range may be anywhere
    else:
        return []
    if not (inner and field.pointer):
        return inner
    count = prefix + field.length if field.length else "1"
    return [f"for (uint32_t {index} = 0; {value} && {index} < {count}; {index}++) {{", *inner, "}"]
