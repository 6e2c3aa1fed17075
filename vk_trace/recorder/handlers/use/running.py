"""One submitted command buffer, step by step: what each certainly or possibly uses."""

from typing import Final, final

from vk_trace.built.records import MAY_READ, MAY_WRITE, READS, WRITES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.effects import ASSUMED, Effects
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.spirv.shader import ADDRESS, Launch, Slot, Touch
from vk_trace.recorder.model.use.command_buffers import EVERYTHING, Access, Draw, FirstVertex, Step
from vk_trace.recorder.model.use.descriptors import BoundSet
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.queues import Batch


@final
class Run:
    def __init__(self, context: Context, known: DeviceUse, batch: Batch, effects: Effects) -> None:
        self._context: Final = context
        self._known: Final = known
        self._batch: Final = batch
        self._effects: Final = effects

    def take(self, steps: list[Step]) -> None:
        before: Draw | None = None  # the last draw, unless something has been written since
        for step in steps:
            self._batch.steps += 1
            if isinstance(step, Draw):
                is_alike = before is not None and before.program is step.program
                before = None if self._draw(step, before if is_alike else None) else step
            elif isinstance(step, FirstVertex):
                self._effects.await_index(step)
            elif not isinstance(step, Access):
                self._give_up(step, unchecked.UNKNOWN_SHADERS, True)
                before = None
            else:
                if step.item:
                    self._effects.apply(step.command, step.item, step.access, step.start, step.end)
                else:
                    self._at_address(step, step.start, step.access, 0, EVERYTHING, True)
                before = None if step.access & ~(READS | MAY_READ) else before

    def _give_up(self, step: Step, gap: int, may_write: bool) -> None:
        self._context.leave_unchecked(gap, step.command)
        if may_write:
            self._known.aliases.unfollowed += 1
            self._known.writes.unfollowed[self._batch.queue] = self._batch

    def _draw(self, draw: Draw, before: Draw | None) -> bool:
        """Returns whether it may write. Writes come first, since a shader may read them back."""
        slots: list[Slot] = []
        for shader in draw.program.shaders:
            if shader.reads_elsewhere or shader.writes_elsewhere:
                self._give_up(draw, unchecked.LOADED_ADDRESSES, shader.writes_elsewhere)
            slots += shader.slots
        for writes in (True, False):
            for slot in slots:
                if slot.may_write != writes:
                    continue
                if slot.set == ADDRESS:
                    self._through_address(draw, slot)
                elif bound := draw.sets.bound.get(slot.set):
                    is_new = not before or before.sets.bound.get(slot.set) is not bound
                    self._through_set(draw, slot, bound, is_new)
                else:
                    self._give_up(draw, unchecked.DESCRIPTOR_BUFFERS, writes)
        return any(slot.may_write for slot in slots)

    # ---- Descriptors ----

    def _through_set(self, draw: Draw, slot: Slot, bound: BoundSet, is_new: bool) -> None:
        held = bound.descriptors.bindings.get(slot.binding)
        if not held:
            return
        self._touches(draw, slot, bound, True, is_new)
        if is_new and slot.binding in bound.descriptors.layout.loose:
            # There may be a million, and any may be stale.
            self._give_up(draw, unchecked.LOOSE_DESCRIPTORS, slot.may_write)
        elif is_new:
            for element in held:
                if element < slot.count:
                    self._element(
                        draw, slot, bound, element, _possible(slot, draw.launch), 0, EVERYTHING
                    )
        self._touches(draw, slot, bound, False, is_new)

    def _touches(self, draw: Draw, slot: Slot, bound: BoundSet, writes: bool, is_new: bool) -> None:
        for touch in slot.touches:
            if touch.is_write == writes and (is_new or not touch.is_fixed):
                place = touch.at(draw.launch)
                if place and place[0] in bound.descriptors.bindings[slot.binding]:
                    self._element(draw, slot, bound, place[0], _certain(touch), place[1], place[2])

    def _element(
        self,
        draw: Draw,
        slot: Slot,
        bound: BoundSet,
        element: int,
        access: int,
        start: int,
        end: int,
    ) -> None:
        descriptor = bound.descriptors.bindings[slot.binding][element]
        moved = bound.offset(slot.binding, element)
        if descriptor.size and moved is not None:
            base = descriptor.offset + moved
            start, end = base + max(start, 0), base + min(end, descriptor.size)
        else:  # a view, or an unknown part of a buffer
            start, end = 0, 0 if access & (READS | WRITES) else EVERYTHING
        self._effects.apply(draw.command, descriptor.item, access, start, end, drawn_at=draw.seq)

    # ---- Addresses ----

    def _through_address(self, draw: Draw, slot: Slot) -> None:
        pushed = draw.launch.push[slot.binding : slot.binding + 8]
        address = int.from_bytes(pushed, "little")
        if not address:
            return
        # A shader may add any offset to it.
        self._at_address(
            draw, address, _possible(slot, draw.launch), -EVERYTHING, EVERYTHING, False
        )
        for touch in slot.touches:
            if place := touch.at(draw.launch):
                access = _certain(touch)
                self._at_address(draw, address + place[1], access, 0, place[2] - place[1], True)

    def _at_address(
        self, step: Step, address: int, access: int, start: int, end: int, is_needed: bool
    ) -> None:
        found = self._known.addresses.find(address)
        if len(found) != 1:
            may_write = not found and bool(access & (WRITES | MAY_WRITE))
            self._give_up(step, unchecked.LOADED_ADDRESSES, may_write)
            reads = MAY_READ if access & (READS | MAY_READ) else 0
            access, is_needed = reads | (MAY_WRITE if access & (WRITES | MAY_WRITE) else 0), False
        for buffer, offset in found:
            low, high = max(offset + start, 0), offset + end
            self._effects.apply(step.command, buffer, access, low, high, is_needed=is_needed)


def _possible(slot: Slot, launch: Launch) -> int:
    """What it may do beyond its touches."""
    is_indirect = launch.first_instance < 0
    varying = [touch for touch in slot.touches if not touch.is_fixed]
    is_exact = slot.is_exact and all(not is_indirect and touch.at(launch) for touch in varying)
    reads = MAY_READ if slot.may_read and not is_exact else 0
    return reads | (MAY_WRITE if slot.may_write else 0)


def _certain(touch: Touch) -> int:
    return (WRITES if touch.is_write else READS) | (ASSUMED if touch.is_assumed else 0)
