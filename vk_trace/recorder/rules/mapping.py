"""Rules for mapping, flushing and invalidating."""

from vk_trace.recorder.model.events import (
    Bind,
    Filled,
    Map,
    MappingEnded,
    NeverFlushed,
    Operation,
    Range,
    Unmap,
    WritesDiscarded,
)
from vk_trace.recorder.model.layout import HOST_CACHED, HOST_COHERENT, HOST_VISIBLE
from vk_trace.recorder.rules.api import Finding, rule

_RANGE = "VUID-VkMappedMemoryRange"


def _map_vuids(parameter: str, number: int) -> tuple[str, str]:
    """For vkMapMemory and vkMapMemory2, whose lists run in step."""
    return (
        f"VUID-vkMapMemory-{parameter}-{number:05}",
        f"VUID-VkMemoryMapInfo-{parameter}-{number - 678 + 7958:05}",
    )


_MAPPED = _map_vuids("memory", 678)
_OFFSET = _map_vuids("offset", 679)
_ZERO = _map_vuids("size", 680)
_OVERRUN = _map_vuids("size", 681)
_INVISIBLE = _map_vuids("memory", 682)
_UNMAP = ("VUID-vkUnmapMemory-memory-00689", "VUID-VkMemoryUnmapInfo-memory-07964")
_OUTSIDE = (f"{_RANGE}-size-00685", f"{_RANGE}-size-00686")
_SIZE_ATOM = (f"{_RANGE}-size-01390", f"{_RANGE}-size-01389")


def _by_form(call: Operation, vuids: tuple[str, str], problem: str) -> Finding:
    return Finding(f"{call}: {problem}", vuid=vuids[call.origin.command.canonical.endswith("2")])


def _whole_atoms(call: Operation) -> str:
    memory, end = call.memory, call.offset + call.size
    atom = memory.device.atom_size
    start = call.offset - call.offset % atom
    size = min(end + -end % atom, max(memory.size, start)) - start
    return f"Round the offset down and the end up to whole atoms: offset {start}, size {size}."


def _place(event: Operation) -> str:
    """A byte range of an allocation, and what is bound there."""
    start, end = event.offset, event.offset + event.size
    bound = [str(resource) for resource in event.memory.resources_at(start, end)]
    if event.about and str(event.about) not in bound:  # it has been destroyed since
        bound = [str(event.about)]
    under = f" (under {', '.join(bound[:3])})" if bound else ""
    return f"bytes {start} to {end} of {event.memory}{under}"


@rule(
    "map-already-mapped",
    Map,
    vuid=_MAPPED,
    advice="Map once and keep the pointer, or unmap on every path, including after an error.",
)
def already_mapped(call: Map) -> Finding | None:
    """The memory is mapped now."""
    if mapping := call.memory.mapping:
        return _by_form(call, _MAPPED, f"bytes {mapping.start} to {mapping.end} are already mapped")
    return None


@rule("map-offset", Map, vuid=_OFFSET, advice="The offset counts from the allocation's start.")
def map_offset(call: Map) -> Finding | None:
    """The offset is not inside the allocation."""
    if call.offset < call.memory.size:
        return None
    return _by_form(call, _OFFSET, f"offset {call.offset} is outside its {call.memory.size} bytes")


@rule("map-size-zero", Map, vuid=_ZERO, advice="Do not round VK_WHOLE_SIZE up: it wraps to 0.")
def map_size_zero(call: Map) -> Finding | None:
    """The size is 0."""
    return None if call.size or call.whole_size else _by_form(call, _ZERO, "size is 0")


@rule("map-overrun", Map, vuid=_OVERRUN, advice="Use VK_WHOLE_SIZE to map up to the end.")
def map_overrun(call: Map) -> Finding | None:
    """The range passes the end of the allocation."""
    size = call.memory.size
    if not call.offset < size < call.offset + call.size:
        return None
    return _by_form(
        call, _OVERRUN, f"offset {call.offset} + size {call.size} passes its end, {size}"
    )


@rule(
    "map-not-host-visible",
    Map,
    vuid=_INVISIBLE,
    advice="Ask for HOST_VISIBLE when you choose the type, or copy through a staging buffer.",
)
def not_host_visible(call: Map) -> Finding | None:
    """The memory's type is not host-visible."""
    kind = call.memory.memory_type
    if kind and not kind.flags & HOST_VISIBLE:
        return _by_form(call, _INVISIBLE, f"{kind} is not host-visible")
    return None


@rule("map-unflushable", Map, severity="warning", advice="Map whole atoms.")
def unflushable(call: Map) -> Finding | None:
    """A non-coherent mapping has edge bytes that no legal range can cover."""
    memory, end = call.memory, call.offset + call.size
    if not memory.is_non_coherent:
        return None
    atom = memory.device.atom_size
    if not call.size or end > memory.size:
        return None
    if call.offset % atom == 0 and (end % atom == 0 or end == memory.size):
        return None
    return Finding(
        f"{call}: bytes {call.offset} to {end} cut through an atom of {atom} bytes, "
        "which cannot be flushed or invalidated",
        advice=_whole_atoms(call),
    )


@rule("unmap-not-mapped", Unmap, vuid=_UNMAP, advice="Unmap once for each successful map.")
def unmap_not_mapped(call: Unmap) -> Finding | None:
    """The memory is not mapped."""
    return None if call.memory.mapping else _by_form(call, _UNMAP, "it is not mapped")


@rule("range-not-mapped", Range, vuid=f"{_RANGE}-memory-00684", advice="Flush before you unmap.")
def range_not_mapped(call: Range) -> str | None:
    """Unmapped memory is flushed or invalidated."""
    return None if call.memory.mapping else f"{call}: it is not mapped"


@rule(
    "range-outside-mapping",
    Range,
    vuid=_OUTSIDE,
    advice="The offset counts from the start of the allocation, not of the mapping.",
)
def outside_mapping(call: Range) -> Finding | None:
    """The range, counted from the allocation's start, leaves the mapping."""
    mapping, end = call.memory.mapping, call.offset + call.size
    if not mapping or (mapping.start <= call.offset and end <= mapping.end):
        return None
    asked = f"offset {call.offset} is" if call.whole_size else f"bytes {call.offset} to {end} are"
    return Finding(
        f"{call}: {asked} not inside the mapping, {mapping.start} to {mapping.end}",
        vuid=_OUTSIDE[call.whole_size],
    )


@rule("range-offset-atom", Range, vuid=f"{_RANGE}-offset-00687", advice="Use whole atoms.")
def offset_atom(call: Range) -> Finding | None:
    """The offset is not a multiple of nonCoherentAtomSize."""
    atom = call.memory.device.atom_size
    if call.offset % atom == 0:
        return None
    return Finding(
        f"{call}: offset {call.offset} is not a multiple of nonCoherentAtomSize ({atom})",
        advice=_whole_atoms(call),
    )


@rule("range-size-atom", Range, vuid=_SIZE_ATOM, advice="Use whole atoms.")
def size_atom(call: Range) -> Finding | None:
    """The size (with VK_WHOLE_SIZE, the mapping's end) is not a multiple of the atom, and the
    range does not end with the allocation."""
    memory = call.memory
    atom = memory.device.atom_size
    if not call.whole_size:
        measured, end, what = call.size, call.offset + call.size, "size"
    elif memory.mapping:
        measured, end, what = memory.mapping.end, memory.mapping.end, "the mapping's end at"
    else:
        return None
    if measured % atom == 0 or end == memory.size:
        return None
    return Finding(
        f"{call}: {what} {measured} is not a multiple of nonCoherentAtomSize ({atom})",
        vuid=_SIZE_ATOM[call.whole_size],
        advice=_whole_atoms(call),
    )


@rule(
    "range-on-coherent",
    Range,
    severity="performance",
    advice="Skip the call where the memory type is coherent.",
)
def on_coherent(call: Range) -> str | None:
    """Coherent memory is flushed or invalidated."""
    return f"{call}: the memory is coherent" if call.memory.flags & HOST_COHERENT else None


@rule(
    "never-flushed",
    MappingEnded,
    severity="warning",
    advice="Flush what you write and invalidate what you read, or choose a coherent type.",
)
def never_flushed(ended: MappingEnded) -> str | None:
    """A non-coherent mapping lived through a submit and was never flushed or invalidated."""
    memory = ended.memory
    if not memory.is_non_coherent:
        return None
    if memory.device.submits == ended.mapping.submits_before:
        return None
    return f"non-coherent {memory} was mapped across a submit, and never flushed or invalidated"


@rule(
    "readback-uncached",
    (Map, Bind, Filled),
    severity="performance",
    advice="Prefer a HOST_CACHED type for memory that the host reads.",
)
def readback_uncached(call: Map | Bind | Filled) -> str | None:
    """A buffer that is only a transfer destination, or under `sanitize` one that is copied into, is
    mapped from uncached memory."""
    memory = call.memory
    if memory.flags & (HOST_VISIBLE | HOST_CACHED) != HOST_VISIBLE:
        return None
    start, end = call.offset, call.offset + call.size
    buffer = None
    if not isinstance(call, Map):
        mapping, bound = memory.mapping, call.about
        if bound and bound.is_readback and mapping and start < mapping.end and mapping.start < end:
            buffer = bound
    elif memory.readback_buffers:
        mapped = memory.resources_at(start, end)
        buffer = next((resource for resource in mapped if resource.is_readback), None)
    return (
        f"{call}: {buffer} is read back through uncached {memory.memory_type}" if buffer else None
    )


@rule(
    "write-not-flushed",
    NeverFlushed,
    advice="Call vkFlushMappedMemoryRanges between the write and this submit.",
)
def write_not_flushed(write: NeverFlushed) -> str:
    """Under a profile: bytes written to non-coherent memory were unflushed at a submit, and never
    were flushed afterwards."""
    return f"{_place(write)} were written before this {write.command} and never flushed"


@rule(
    "invalidate-unflushed",
    WritesDiscarded,
    severity="warning",
    advice="Flush first. Invalidating leaves unflushed writes undefined.",
)
def invalidate_unflushed(write: WritesDiscarded) -> str:
    """Under a profile: written bytes are invalidated before they are flushed."""
    return f"{write.command} discards unflushed writes to {_place(write)}"
