"""The patterns that one resource shows by itself: unused, transient and idle."""

from vk_trace.store import terms
from vk_trace.store.terms import NEVER
from vk_trace.waste.held import Frames, Held, Waste
from vk_trace.waste.levels import clipped

_UNUSED = (terms.UNTOUCHED, terms.UPLOADED, terms.UNREAD)

# Variants of `idle`.
AFTER, BEFORE, EMPTIED = "after", "before", "emptied"


def host_until(held: Held) -> int:
    """Until when the host may have read it, or 0. It has no cause to read an upload back."""
    need = held.need
    return need.unmapped if need.unmapped > held.born and need.role != terms.STAGING else 0


def wholly(held: Held, frames: Frames, host: int) -> list[Waste]:
    """Where the resource needs no memory at all. `host` is as above."""
    need = held.need
    # A mapping that comes and goes with the resource's making only fills it.
    is_filled = need.role == terms.UNTOUCHED and not frames.is_long(held.born, host)
    if host and not (is_filled and frames.is_long(host, held.destroyed)):
        return []
    if need.role in _UNUSED:
        return [Waste("unused", terms.UPLOADED if host else need.role, held, held.stretches)]
    return [Waste("transient", "", held, held.stretches)] * (need.role == terms.TRANSIENT)


def idle(held: Held, frames: Frames, host: int) -> list[Waste]:
    need, found = held.need, []
    if need.unmapped < held.born and frames.is_long(held.born, need.first_use):
        found.append(Waste("idle", BEFORE, held, clipped(held.stretches, 0, need.first_use)))
    end = max(min(need.done, held.destroyed), host)
    if frames.is_long(end, held.died):
        is_emptied = frames.count(end, held.destroyed) < frames.count(held.destroyed, held.died)
        whose = held._replace(stack=held.allocation_stack) if is_emptied else held
        variant = EMPTIED if is_emptied else AFTER
        found.append(Waste("idle", variant, whose, clipped(held.stretches, end, NEVER)))
    return found


def is_mostly(wastes: list[Waste], frames: Frames) -> bool:
    """Whether they take up most of their resource's life."""
    spans = [(w.stretches[0].since, w.stretches[-1].until) for w in wastes if w.stretches]
    life = frames.count(wastes[0].held.born, wastes[0].held.died) if wastes else 0
    return 2 * sum(frames.count(*span) for span in spans) > life
