"""Rules for binding buffers and images to memory."""

from vk_trace.recorder.model.events import Bind
from vk_trace.recorder.rules.api import Finding, rule

_FORMS = ("vkBindBufferMemory", "vkBindBufferMemory2", "vkBindImageMemory", "vkBindImageMemory2")


def _vuids(buffer: str, image: str, image2: str = "", plane: str = "") -> tuple[str, ...]:
    """In the order of _FORMS, then for one plane of a disjoint image."""
    return (
        f"VUID-vkBindBufferMemory-{buffer}",
        f"VUID-VkBindBufferMemoryInfo-{buffer}",
        f"VUID-vkBindImageMemory-{image}",
        f"VUID-VkBindImageMemoryInfo-{image2 or image}",
        *([f"VUID-VkBindImageMemoryInfo-{plane}"] if plane else []),
    )


_BOUND = _vuids("buffer-07459", "image-07460")
_TYPE_BITS = _vuids("memory-01035", "memory-01047", "pNext-01615", "pNext-01619")
_ALIGNMENT = _vuids("None-10739", "None-10735", "pNext-01616", "pNext-01620")
_OFFSET = _vuids("memoryOffset-01031", "memoryOffset-01046")
_SIZE = _vuids("None-10741", "None-10737", "pNext-01617", "pNext-01621")
_DEDICATED = _vuids("memory-01508", "memory-02628")
_DEDICATED_NV = _vuids("buffer-01038", "image-01050")


def _finding(call: Bind, vuids: tuple[str, ...], problem: str) -> Finding:
    form = -1 if call.plane else _FORMS.index(call.origin.command.canonical)
    return Finding(
        f"{call.command} of {call.resource} to {call.memory}: {problem}", vuid=vuids[form]
    )


def _is_tile_memory(call: Bind) -> bool:
    """It has requirements of its own, which the layer does not see."""
    kind = call.memory.memory_type
    return bool(kind and call.memory.device.layout.is_tile_memory(kind))


@rule("bind-already-bound", Bind, vuid=_BOUND, advice="A bind is for life: create a new resource.")
def already_bound(call: Bind) -> Finding | None:
    """The resource is already bound."""
    if earlier := call.resource.binding_of(call.plane):
        return _finding(call, _BOUND, f"it is already bound to {earlier.memory}")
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
    found = _finding(call, _TYPE_BITS, f"{kind} is not in memoryTypeBits ({needs.type_bits:#x})")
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
    return _finding(call, _ALIGNMENT, problem)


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
        return _finding(call, _OFFSET, f"offset {call.offset} is outside its {size} bytes")
    if call.offset + call.size > size and not _is_tile_memory(call):
        return _finding(
            call, _SIZE, f"{call.size} bytes at offset {call.offset} pass its end, {size}"
        )
    return None


@rule(
    "bind-dedicated-other",
    Bind,
    vuid=_DEDICATED + _DEDICATED_NV,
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
    else:
        may_alias = memory.device.dedicated_aliasing and own.type == call.resource.type == "VkImage"
        vuids, fits = _DEDICATED, own is call.resource or may_alias
    if not fits:
        return _finding(call, vuids, f"the memory is dedicated to {own}")
    if call.offset:
        return _finding(call, vuids, f"the memory is dedicated, but the offset is {call.offset}")
    return None
