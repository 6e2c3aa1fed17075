"""Rules for binding buffers and images to memory."""

from vk_trace.recorder.model.descriptions import Description
from vk_trace.recorder.model.events import Bind, Pairing, SparseBind
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.recorder.rules.vuids import first_in, of_binds, section_of


def _of_requirements(buffer: str, image: str, whole: int) -> tuple[str, ...]:
    """vkBindImageMemory2 has one of its own for a whole image, and last, one for a plane."""
    own = [f"VUID-VkBindImageMemoryInfo-pNext-{number:05}" for number in (whole, whole + 4)]
    return (*of_binds(buffer), f"VUID-vkBindImageMemory-{image}", *own)


_BOUND = of_binds("buffer-07459", "image-07460")
_REPEATED = "VUID-vkBindImageMemory2-pBindInfos-04006"
_TYPE_BITS = _of_requirements("memory-01035", "memory-01047", 1615)
_ALIGNMENT = _of_requirements("None-10739", "None-10735", 1616)
_OFFSET = of_binds("memoryOffset-01031", "memoryOffset-01046")
_SIZE = _of_requirements("None-10741", "None-10737", 1617)
_DEDICATED = of_binds("memory-01508", "memory-02628")
_DEDICATED_ALIAS = of_binds(image="memory-02629")
_DEDICATED_KIND = of_binds("memory-10925", "memory-10926")
_DEDICATED_NV = of_binds("buffer-01038", "image-01050")


def bind_finding(
    call: Bind | Pairing | SparseBind, vuids: tuple[str, ...], problem: str
) -> Finding:
    """With the VUID that is for this form of bind, or else the only one."""
    if isinstance(call, SparseBind):
        vuid = first_in("VkSparseImageMemoryBind" if call.region else "VkSparseMemoryBind", vuids)
    else:
        vuid = vuids[-1] if call.plane else first_in(section_of(call), vuids)
    target = f" to {call.memory}" if call.memory else ""
    return Finding(f"{call.command} of {call.resource}{target}: {problem}", vuid=vuid or vuids[0])


def _is_tile_memory(call: Bind) -> bool:
    """It has requirements of its own, which the layer does not see."""
    kind = call.memory.memory_type
    return bool(kind and call.memory.device.layout.is_tile_memory(kind))


@rule(
    "bind-already-bound",
    Bind,
    vuid=(*_BOUND, _REPEATED),
    advice="A bind is for life: create a new resource.",
)
def already_bound(call: Bind) -> Finding | None:
    """The resource is already bound, or is named twice in one call."""
    if earlier := call.resource.binding_of(call.plane):
        return bind_finding(call, _BOUND, f"it is already bound to {earlier.memory}")
    if call.is_repeated:
        vuids = (_REPEATED,) if call.resource.type == "VkImage" else _BOUND
        return bind_finding(call, vuids, "an earlier element of pBindInfos binds it too")
    return None


@rule(
    "bind-type-bits",
    Bind,
    vuid=_TYPE_BITS,
    advice="Choose the memory type from the resource's memoryTypeBits.",
)
def type_bits(call: Bind) -> Finding | None:
    """The memory's type is not in the resource's memoryTypeBits."""
    kind, needs = call.memory.memory_type, call.needs
    if not kind or not needs or needs.type_bits >> kind.index & 1:
        return None
    found = bind_finding(
        call, _TYPE_BITS, f"{kind} is not in memoryTypeBits ({needs.type_bits:#x})"
    )
    return None if found.vuid.endswith("01615") and _is_tile_memory(call) else found


@rule(
    "bind-alignment",
    Bind,
    vuid=_ALIGNMENT,
    advice="Round the offset up to VkMemoryRequirements::alignment.",
)
def alignment(call: Bind) -> Finding | None:
    """The offset is not a multiple of the required alignment."""
    required = call.needs.alignment if call.needs else 0
    if not required or call.offset % required == 0 or _is_tile_memory(call):
        return None
    problem = f"offset {call.offset} is not a multiple of the alignment ({required})"
    return bind_finding(call, _ALIGNMENT, problem)


@rule(
    "bind-overrun",
    Bind,
    vuid=_OFFSET + _SIZE,
    advice="Reserve VkMemoryRequirements::size, which may be more than the resource's own size.",
)
def overrun(call: Bind) -> Finding | None:
    """The resource does not fit at that offset."""
    size = call.memory.size
    if call.offset >= size:
        return bind_finding(call, _OFFSET, f"offset {call.offset} is outside its {size} bytes")
    if call.offset + call.size > size and not _is_tile_memory(call):
        return bind_finding(
            call, _SIZE, f"{call.size} bytes at offset {call.offset} pass its end, {size}"
        )
    return None


def _may_replace(own: Description, other: Description) -> bool:
    """Under dedicatedAllocationImageAliasing, an image may differ only by being smaller."""
    first, second = own.image, other.image
    if (first.format, first.mips, first.samples) != (second.format, second.mips, second.samples):
        return False
    fits = second.width <= first.width and second.height <= first.height
    return fits and second.depth <= first.depth and second.layers <= first.layers


@rule(
    "bind-dedicated-other",
    Bind,
    vuid=_DEDICATED + _DEDICATED_ALIAS + _DEDICATED_KIND + _DEDICATED_NV,
    advice="Bind dedicated memory only to its own resource, at offset 0.",
)
def dedicated_other(call: Bind) -> Finding | None:
    """Dedicated memory is bound to another resource, or not at offset 0. With the NV struct, a
    resource that was created identically will do."""
    memory, own = call.memory, call.memory.dedicated_to
    if not own:
        return None
    if memory.dedicated_nv:
        vuids, fits = _DEDICATED_NV, own.description.is_like(call.resource.description)
    elif own.type != call.resource.type:
        vuids, fits = _DEDICATED_KIND, False
    elif memory.device.dedicated_aliasing and own.type == "VkImage":
        vuids, fits = _DEDICATED_ALIAS, _may_replace(own.description, call.resource.description)
    else:
        vuids, fits = _DEDICATED, own is call.resource
    if not fits:
        return bind_finding(call, vuids, f"the memory is dedicated to {own}")
    if call.offset:
        return bind_finding(
            call, vuids, f"the memory is dedicated, but the offset is {call.offset}"
        )
    return None
