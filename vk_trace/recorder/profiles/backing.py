"""Which real memory type serves each of a profile's.

Memory is allocated before anyone says what it is for, and types with equal flags are not
interchangeable: RADV keeps descriptor buffers in twins of its types, and Intel's Xe2 has a twin
that only images may use. So where a real type would be out of reach, the profile gets a twin of it.
"""

from dataclasses import dataclass, replace

from vk_trace.recorder.journal import C
from vk_trace.recorder.model.layout import (
    DEVICE_COHERENT,
    DEVICE_LOCAL,
    HOST_CACHED,
    HOST_COHERENT,
    HOST_VISIBLE,
    LAZILY_ALLOCATED,
    PROTECTED,
    Layout,
    MemoryType,
    must_precede,
)

_MAPPABLE = HOST_VISIBLE | HOST_COHERENT


@dataclass(frozen=True)
class Backed:
    """A type as the app sees it."""

    flags: int
    heap_index: int
    real: MemoryType
    is_added: bool = False


def back(profile: Layout, real: Layout) -> list[Backed]:
    """The types to present, in order. Raises LookupError if the device cannot serve them."""
    # The others need a feature or suit only some resources, and no resource depends on them.
    usable = [
        kind
        for kind in real.types
        if not kind.flags & (LAZILY_ALLOCATED | DEVICE_COHERENT) and not real.is_tile_memory(kind)
    ]
    types: list[Backed] = []
    twins: list[Backed] = []
    for kind in profile.types:
        candidates = _twins(_nearest(kind, profile, real, usable), usable)
        own = _twins(kind, profile.types)
        chosen = candidates[own.index(kind) % len(candidates)]
        types.append(Backed(kind.flags, kind.heap_index, chosen))
        if kind is own[-1]:
            twins += (replace(types[-1], real=rest) for rest in candidates[len(own) :])
    for twin in twins:
        _add(twin, types)
    for kind in usable:
        if _is_needed(kind) and not any(t.real is kind and _reaches(t.flags, kind) for t in types):
            _add(_way_to(kind, profile), types)
    if len(types) > C.MAX_TYPES:
        raise LookupError(f"the device's types and the profile's make over {C.MAX_TYPES}")
    return types


def _twins(kind: MemoryType, types: list[MemoryType]) -> list[MemoryType]:
    return [t for t in types if (t.flags, t.heap_index) == (kind.flags, kind.heap_index)]


def _nearest(
    kind: MemoryType, profile: Layout, real: Layout, usable: list[MemoryType]
) -> MemoryType:
    """Visible memory is always backed by coherent memory, whose behaviour the layer sets."""
    needed = kind.flags & PROTECTED | (_MAPPABLE if kind.flags & HOST_VISIBLE else 0)
    able = [other for other in usable if other.flags & (needed | PROTECTED) == needed]
    if not able:
        raise LookupError(f"the device has nothing to back {kind}")

    def distance(candidate: MemoryType) -> tuple[int, ...]:
        heap = real.heap_of(candidate)
        # A card's small BAR heap would fill up long before the profile's heap does.
        is_cramped = not heap or heap.size < profile.heaps[kind.heap_index].size // 8
        # The layer compares non-coherent memory, and reading it uncached can take seconds.
        wanted = HOST_CACHED if kind.is_non_coherent else kind.flags
        is_slow = kind.is_non_coherent and not candidate.flags & HOST_CACHED
        return is_slow, is_cramped, (candidate.flags ^ wanted).bit_count()

    return min(able, key=distance)


def _is_needed(real: MemoryType) -> bool:
    """The specification promises each resource one device-local type and, if it can be mapped, one
    coherent type. It does not say which."""
    return bool(real.flags & (DEVICE_LOCAL | PROTECTED)) or real.flags & _MAPPABLE == _MAPPABLE


def _reaches(flags: int, real: MemoryType) -> bool:
    """Whether a type with these flags offers the real one to every resource that may use it."""
    if flags & (LAZILY_ALLOCATED | DEVICE_COHERENT) or (flags ^ real.flags) & PROTECTED:
        return False
    return flags & _MAPPABLE == (_MAPPABLE if real.flags & _MAPPABLE == _MAPPABLE else 0)


def _way_to(real: MemoryType, profile: Layout) -> Backed:
    if able := [kind for kind in profile.types if _reaches(kind.flags, real)]:
        like = min(able, key=lambda kind: (kind.flags ^ real.flags).bit_count())
        return Backed(like.flags, like.heap_index, real)
    heap = max(profile.heaps, key=lambda heap: (heap.flags & DEVICE_LOCAL, heap.size))
    return Backed(DEVICE_LOCAL | real.flags & PROTECTED, heap.index, real)


def _add(new: Backed, types: list[Backed]) -> None:
    """As late as the specification's order allows, so that the profile's own types come first."""
    later = (index for index, kind in enumerate(types) if must_precede(new.flags, kind.flags))
    types.insert(next(later, len(types)), replace(new, is_added=True))
