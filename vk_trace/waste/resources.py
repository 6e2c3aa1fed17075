"""The patterns that one resource shows by itself: unused, transient and idle."""

from vk_trace.store import terms
from vk_trace.store.terms import LARGE_ALLOCATION, NEVER
from vk_trace.waste.held import Frames, Held, Waste
from vk_trace.waste.levels import clipped

_ROUNDING = 1 / 8  # of an allocation, as to one of an allocator's size classes

# Variants of `idle`, and one of `unused` beside the roles.
AFTER, BEFORE, EMPTIED, TAIL = "after", "before", "emptied", "tail"


def host_reads_until(held: Held) -> int:
    """Until when the host may have read it, or 0. It has no cause to read an upload back."""
    seen = held.seen
    return seen.host_until if seen.host_until > held.born and seen.role != terms.STAGING else 0


def wholly(held: Held, frames: Frames, host: int = 0) -> list[Waste]:
    """Where the resource needs no memory at all. `host` is as above."""
    seen = held.seen
    # A mapping that comes and goes with the resource's making only fills it.
    is_filled = seen.role == terms.UNTOUCHED and not frames.is_long(held.born, host)
    if host and not (is_filled and frames.is_long(host, held.destroyed)):
        return []
    if seen.role in (terms.UNTOUCHED, *terms.WRITTEN_ONLY):
        return [Waste("unused", terms.UPLOADED if host else seen.role, held, held.stretches)]
    return [Waste("transient", "", held, held.stretches)] if seen.role == terms.TRANSIENT else []


def idle(held: Held, frames: Frames, host: int = 0) -> list[Waste]:
    seen, found = held.seen, []
    if seen.host_until < held.born and frames.is_long(held.born, seen.first_use):
        found.append(Waste("idle", BEFORE, held, clipped(held.stretches, 0, seen.first_use)))
    end = max(min(seen.done, held.destroyed), host)
    if frames.is_long(end, held.died):
        is_emptied = frames.count(end, held.destroyed) < frames.count(held.destroyed, held.died)
        whose = held._replace(stack=held.allocation_stack) if is_emptied else held
        variant = EMPTIED if is_emptied else AFTER
        found.append(Waste("idle", variant, whose, clipped(held.stretches, end, NEVER)))
    return found


def split_tail(held: Held) -> tuple[Held, list[Waste]]:
    """The resource without the rest of its allocation, if that is waste by itself."""
    if held.tail < max(LARGE_ALLOCATION, held.size * _ROUNDING) or held.seen.host_until:
        return held, []
    (life,), whose = held.stretches, held._replace(stack=held.allocation_stack)
    tail, own = (life._replace(bytes=size) for size in (held.tail, life.bytes - held.tail))
    return held._replace(stretches=[own]), [Waste("unused", TAIL, whose, [tail])]


def is_mostly(wastes: list[Waste], frames: Frames) -> bool:
    """Whether they take up most of their resource's life."""
    spans = [(w.stretches[0].since, w.stretches[-1].until) for w in wastes if w.stretches]
    life = frames.count(wastes[0].held.born, wastes[0].held.died) if wastes else 0
    return 2 * sum(frames.count(*span) for span in spans) > life
