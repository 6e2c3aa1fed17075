"""One submitted command buffer, step by step: what each certainly or possibly uses."""

from typing import Final, final

from vk_trace.built.records import MAY_READ, MAY_WRITE, READS, WRITES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.contents import Contents
from vk_trace.recorder.handlers.use.effects import Effects
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.spirv.shader import ADDRESS, Launch, Slot, Touch
from vk_trace.recorder.model.use.command_buffers import (
    ANY_READ,
    ANY_WRITE,
    ASSUMED,
    EVERYTHING,
    MAY_BE_GONE,
    Access,
    Draw,
    FirstVertex,
    Step,
    Unfollowed,
)
from vk_trace.recorder.model.use.descriptors import BoundSet
from vk_trace.recorder.model.use.queues import Batch

_Place = tuple[int, int, int]  # a descriptor's element, a start and an end


@final
class Run:
    def __init__(self, context: Context, sanitizer: Sanitizer, batch: Batch) -> None:
        self._context: Final = context
        self._known: Final = sanitizer.use
        self._batch: Final = batch
        self._effects: Final = Effects(context, self._known, batch, Contents(context, sanitizer))
        # What it read need not be gone through again, until something is written.
        self._last_draw: Draw | None = None

    def take(self, step: Step) -> None:
        self._batch.steps += 1
        if isinstance(step, Access):
            self._access(step)
        elif isinstance(step, Draw):
            self._draw(step)
        elif isinstance(step, FirstVertex):
            self._known.reads.await_index(step, self._batch)
        elif isinstance(step, Unfollowed):
            self._give_up(step, unchecked.UNKNOWN_SHADERS, True)

    def _access(self, step: Access) -> None:
        if step.access & ~(ANY_READ | ASSUMED):
            self._last_draw = None
        if step.item:
            self._effects.apply(step, step.item)
        else:
            self._at_address(step, step.start, step.access, 0, EVERYTHING)

    def _give_up(self, step: Step, gap: int, may_write: bool) -> None:
        self._context.leave_unchecked(gap, step.command)
        if may_write:
            self._known.aliases.unfollowed += 1
            self._known.writes.unfollowed[self._batch.queue] = self._batch

    def _draw(self, draw: Draw) -> None:
        program, last = draw.program, self._last_draw
        last = last if last and last.program is program and last.doubt == draw.doubt else None
        for shader in program.shaders:
            if shader.reads_elsewhere or shader.writes_elsewhere:
                self._give_up(draw, unchecked.LOADED_ADDRESSES, shader.writes_elsewhere)
        for slot in program.slots:
            if slot.set == ADDRESS:
                self._through_address(draw, slot)
            elif bound := draw.sets.bound.get(slot.set):
                old = last.sets.bound.get(slot.set) if last else None
                self._through_set(draw, slot, bound, not (old and old.is_like(bound, slot.binding)))
            else:
                self._give_up(draw, unchecked.DESCRIPTOR_BUFFERS, slot.may_write)
        self._last_draw = None if program.slots and program.slots[0].may_write else draw

    # ---- Descriptors ----

    def _through_set(self, draw: Draw, slot: Slot, bound: BoundSet, is_new: bool) -> None:
        """Certain writes, then what is possible, then reads, which may be of its own data."""
        self._touches(draw, slot, bound, True, is_new)
        if is_new and slot.binding in bound.descriptors.layout.loose:
            # There may be a million, and any may be stale.
            self._give_up(draw, unchecked.LOOSE_DESCRIPTORS, slot.may_write)
        elif is_new:
            access = _possible(slot, draw.launch)
            for element in bound.descriptors.bindings.get(slot.binding, {}):
                if element < slot.count:
                    self._element(draw, slot, bound, access, (element, 0, EVERYTHING))
        self._touches(draw, slot, bound, False, is_new)

    def _touches(self, draw: Draw, slot: Slot, bound: BoundSet, writes: bool, is_new: bool) -> None:
        for touch in slot.touches:
            is_due = touch.is_write == writes and (is_new or not touch.is_fixed)
            if is_due and (place := touch.at(draw.launch)):
                self._element(draw, slot, bound, _certain(touch) | draw.doubt, place)

    def _element(self, draw: Draw, slot: Slot, bound: BoundSet, access: int, place: _Place) -> None:
        element, start, end = place
        held = bound.descriptors.bindings.get(slot.binding)
        descriptor = held.get(element) if held else None
        if not descriptor:
            return
        moved = bound.offset(slot.binding, element)
        if descriptor.size and moved is not None:
            base = descriptor.offset + moved
            start, end = base + max(start, 0), base + min(end, descriptor.size)
        else:  # a view, or an unknown part of a buffer
            start, end = 0, 0 if access & (READS | WRITES) else EVERYTHING
        step = Access(draw.command, descriptor.item, access, start, end)
        step.drawn_at = draw.seq
        self._effects.apply(step, descriptor.item)

    # ---- Addresses ----

    def _through_address(self, draw: Draw, slot: Slot) -> None:
        address = int.from_bytes(draw.launch.push[slot.binding : slot.binding + 8], "little")
        if not address:
            return
        possible = _possible(slot, draw.launch) | MAY_BE_GONE
        self._at_address(draw, address, possible, -EVERYTHING, EVERYTHING)  # with any offset
        for touch in slot.touches:
            if place := touch.at(draw.launch):
                self._at_address(
                    draw, address + place[1], _certain(touch) | draw.doubt, 0, place[2] - place[1]
                )

    def _at_address(self, step: Step, address: int, access: int, start: int, end: int) -> None:
        found = self._known.addresses.find(address)
        if len(found) != 1:
            writes = MAY_WRITE if access & ANY_WRITE else 0
            self._give_up(step, unchecked.LOADED_ADDRESSES, bool(writes) and not found)
            access = MAY_BE_GONE | writes | (MAY_READ if access & ANY_READ else 0)
        for buffer, offset in found:
            part = Access(step.command, buffer, access, max(offset + start, 0), offset + end)
            self._effects.apply(part, buffer)


def _possible(slot: Slot, launch: Launch) -> int:
    """What it may do beyond its touches."""
    is_indirect = launch.first_instance < 0
    varying = [touch for touch in slot.touches if not touch.is_fixed]
    is_exact = slot.is_exact and all(not is_indirect and touch.at(launch) for touch in varying)
    reads = MAY_READ if slot.may_read and not is_exact else 0
    return reads | (MAY_WRITE if slot.may_write else 0)


def _certain(touch: Touch) -> int:
    return (WRITES if touch.is_write else READS) | (ASSUMED if touch.is_assumed else 0)
