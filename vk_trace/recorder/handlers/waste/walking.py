"""One submitted command buffer, step by step: all that each may use."""

from typing import Final, final

from vk_trace.built.records import DISCARDS, ONE_ASPECT, PASSING, WRITES
from vk_trace.built.registry import FORMATS
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.waste import uploads
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.spirv.shader import ADDRESS, Slot
from vk_trace.recorder.model.use.command_buffers import (
    ANY_READ,
    ANY_WRITE,
    EVERYTHING,
    Access,
    Draw,
    PassEnd,
    Step,
    Unfollowed,
)
from vk_trace.recorder.model.use.descriptors import BoundSet
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.model.waste.needs import Need
from vk_trace.recorder.model.waste.overlaps import Scratch
from vk_trace.store.terms import LARGE_ALLOCATION

_BARRIERS: Final = ("vkCmdPipelineBarrier", "vkCmdWaitEvents")
_DEPTH_AND_STENCIL: Final = [n for n, name in FORMATS.items() if name.endswith("_S8_UINT")]
_LONG_TABLE: Final = 16  # descriptors


@final
class Walk:
    def __init__(
        self, context: Context, known: DeviceUse, needs: DeviceNeeds, batch: Batch
    ) -> None:
        self._context: Final = context
        self._known: Final = known
        self._needs: Final = needs
        self._batch: Final = batch
        self._attachments: list[Scratch] = []  # of the pass that is going on
        self._tables: Final[set[tuple[int, bool, bool]]] = set()  # long ones, gone through already

    def take_all(self, steps: list[Step]) -> None:
        for step in steps:
            if isinstance(step, Access):
                self._access(step)
            elif isinstance(step, Draw):
                self._draw(step)
            elif isinstance(step, Unfollowed):
                self._needs.unfollowed_at = self._batch.seq
            elif isinstance(step, PassEnd):
                self._use_together(self._attachments)
                self._attachments = []

    def _need_of(self, item: Object) -> Need | None:
        return self._needs.needs.get(self._known.viewed_by(item).id)

    def _use(self, need: Need, step: Step, reads: bool, writes: bool) -> None:
        batch = self._batch
        need.is_written |= writes
        if reads and not (need.is_read or need.is_written):
            uploads.note_first_read(self._needs, need, batch)
        need.last_batches[batch.queue] = batch
        need.is_read |= reads
        self._context.note_use(need.resource, batch, step.command)
        if need.scratch:
            self._needs.overlaps.use(need.scratch, batch.queue)

    # ---- What a command names ----

    def _access(self, step: Access) -> None:
        name, access, item = step.command.command.name, step.access, step.item
        is_pass = name.startswith("vkCmdBeginRender")
        need = self._need_of(item) if item else None
        uploads.note(self._needs, need, step, self._batch)
        if not need:
            return
        if _replaces_all(step, need):
            self._start_afresh(need)
        if name.startswith(_BARRIERS):
            return
        writes = bool(access & ANY_WRITE)
        reads = bool(access & (ANY_READ | PASSING)) or not writes
        if step.upload and step.upload.target is item and need.resource.type == "VkImage":
            reads = False  # making its own mips is no need for it
        need.outlasts_a_pass |= not access & PASSING
        if name != "vkCmdFillBuffer":  # which often only clears it
            need.reach(step.start, step.end if item is need.resource else EVERYTHING)
        self._use(need, step, reads or (is_pass and need.is_read_by_its_pass), writes)
        if is_pass and need.scratch:
            self._attachments.append(need.scratch)

    # ---- What a shader may reach ----

    def _draw(self, draw: Draw) -> None:
        scratches: list[Scratch] = []
        for slot in draw.program.slots:
            if bound := draw.sets.bound.get(slot.set):
                self._through_set(draw, slot, bound, scratches)
            elif slot.set != ADDRESS:
                self._needs.unfollowed_at = self._batch.seq
        self._use_together(scratches)

    def _through_set(self, draw: Draw, slot: Slot, bound: BoundSet, found: list[Scratch]) -> None:
        held, scratches = bound.descriptors.bindings.get(slot.binding, {}), len(found)
        table = id(held), slot.may_read, slot.may_write
        if slot.binding in bound.descriptors.layout.loose or table in self._tables:
            return  # what a loose one holds is in doubt anyway
        for element, descriptor in held.items():
            if need := self._need_of(descriptor.item):
                moved = bound.offset(slot.binding, element)
                start, end = 0, EVERYTHING  # of a view, or an unknown part of a buffer
                if descriptor.size and moved is not None:
                    start = descriptor.offset + moved
                    end = start + descriptor.size
                    if not start and _writes_all(draw, slot, element, need):
                        self._start_afresh(need)
                need.reach(start, end)
                self._through_descriptor(draw, slot, need)
                if need.scratch and not need.scratch.is_out:
                    found.append(need.scratch)
        if len(held) >= _LONG_TABLE and len(found) == scratches:
            self._tables.add(table)

    def _through_descriptor(self, draw: Draw, slot: Slot, need: Need) -> None:
        if slot.may_write:
            need.contents = None
        need.outlasts_a_pass |= not need.is_only_an_input_attachment
        reads = slot.may_read or not slot.may_write  # it may only ask for the size
        self._use(need, draw, reads, slot.may_write)

    # ---- Contents that are live together ----

    def _start_afresh(self, need: Need) -> None:
        if need.scratch:
            need.scratch.is_fresh = True
        elif not need.last_batches and need.binding.size >= LARGE_ALLOCATION:
            need.scratch = Scratch(need.resource.id, self._batch.queue)

    def _use_together(self, scratches: list[Scratch]) -> None:
        """Each has been used once. A second time puts the others between its uses."""
        for scratch in scratches:
            self._needs.overlaps.use(scratch, self._batch.queue)


def _replaces_all(step: Access, need: Need) -> bool:
    description = need.resource.description
    if need.resource.type == "VkBuffer":
        return step.access == WRITES and not step.start and step.end >= description.length
    if not (step.access & DISCARDS or step.command.command.name == "vkCmdClearColorImage"):
        return False
    shape = description.image
    if shape.format in _DEPTH_AND_STENCIL and step.access & (ONE_ASPECT | ANY_READ):
        return False
    return shape.mips == shape.layers == shape.depth == 1  # else which part is unknown


def _writes_all(draw: Draw, slot: Slot, element: int, need: Need) -> bool:
    """And no shader of the draw reads it."""
    if slot.may_read or not slot.may_write or draw.doubt:
        return False
    length = need.resource.description.length
    places = [touch.at(draw.launch) for touch in slot.touches if not touch.is_assumed]
    if not any(place and place[:2] == (element, 0) and place[2] >= length for place in places):
        return False
    for other in draw.program.slots:
        bound = draw.sets.bound.get(other.set) if other.may_read else None
        held = bound.descriptors.bindings.get(other.binding, {}) if bound else {}
        if any(it.item is need.resource or not it.size for it in held.values()):
            return False
    return True
