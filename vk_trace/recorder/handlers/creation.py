"""Handlers for the creation and naming of objects."""

from __future__ import annotations

from typing import Final, final

from vk_trace.basics.text import from_app
from vk_trace.built.records import (
    MAX_TAIL,
    CreateRecord,
    DescriptionFields,
    NameRecord,
    OpenRecord,
    OriginFields,
    PlaneRecord,
    ResourceRecord,
)
from vk_trace.built.registry import DEBUG_REPORT_TYPES, OBJECT_TYPES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.descriptions import Description, Requirements
from vk_trace.recorder.model.events import Create
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Device, Family, Object, Owner
from vk_trace.recorder.model.origins import Origin


@final
class Creation:
    def __init__(self, context: Context) -> None:
        self._context: Final = context
        self._state: Final = context.state
        self._is_watched: Final = context.judge.has_rules_for(Create)

    def on_open(self, record: OpenRecord) -> None:
        """Starts an instance or device, which its own create's records already name."""
        context, fields = self._context, OriginFields(record.origin)
        origin = Origin(0, record.origin, "", context.clock, context.thread_gauges(fields.thread))
        if record.instance == fields.root:
            owner = Owner(context.next_object_id(), origin, None)
        else:
            owner = Device(context.next_object_id(), origin, self._state.owners[record.instance])
        self._state.owners[owner.number] = owner
        context.caller(record.origin).call.nascent = owner

    def on_create(self, record: CreateRecord) -> None:
        caller = self._context.caller(record.origin)
        command, call, owner = caller.command, caller.call, caller.owner
        is_swapchain_image = record.parent != 0 and not command.subject_type
        holder: Object | None = None
        if is_swapchain_image:
            holder = owner.find("VkSwapchainKHR", record.parent)
            known = owner.find(command.creates, record.handle)
            if known and known.parent is holder:  # the app may ask for them again
                call.nascent = None
                return
        elif record.parent:
            holder = owner.find(command.subject_type, record.parent)

        new = self._context.nascent(caller)
        if record.first:
            call.created = new
        if holder:
            _adopt(holder, new)
        elif call.created and call.created is not new:
            first = call.created
            new.family = first.family = first.family or Family(living=int(first.is_alive))
        new.goes_with_parent = is_swapchain_image or command.creates == "VkDisplayModeKHR"
        if command.creates == "VkSwapchainKHR":
            self._state.has_swapchain = True
            caller.clock.frame = self._state.totals.presents
        self.bring_to_life(caller, new, record.handle)

    def on_resource(self, record: ResourceRecord) -> None:
        caller = self._context.caller(record.origin)
        new = self._context.nascent(caller)
        assert isinstance(new, Resource)
        new.description = self._description(record.description)
        if caller.call.follows_refusal:
            new.needs_own_row = True
        self.bring_to_life(caller, new, record.handle)

    def _description(self, key: bytes) -> Description:
        description = self._state.descriptions.get(key)
        if description is None:
            description = Description(DescriptionFields(key))
            self._state.descriptions.put(key, description)
        return description

    def on_plane(self, record: PlaneRecord) -> None:
        context = self._context
        if image := context.resource(context.caller(record.origin), "VkImage", record.handle):
            needs = Requirements(record.size, record.alignment, record.type_bits)
            image.in_parts().needs[record.plane] = needs
            context.backlog.note_change(image)

    def bring_to_life(self, caller: Caller, new: Object, handle: int) -> None:
        context = self._context
        caller.call.nascent = None
        new.key, new.origin, new.time, new.is_alive = handle, caller, context.clock.time, True
        if new.family:
            new.family.living += 1
        (caller.owner.instance if new is caller.owner else caller.owner).objects.add(new)
        context.backlog.note_change(new)
        if self._is_watched:
            context.judge.judge(Create(caller, new))
        new.seq = context.clock.tick()
        caller.gauges.objects.add(1, new.seq)
        caller.created.add(1, new.seq)

    def on_name(self, record: NameRecord) -> None:
        caller = self._context.caller(record.origin)
        types = DEBUG_REPORT_TYPES if "Marker" in caller.command.name else OBJECT_TYPES
        kind, owner = types.get(record.object_type, ""), caller.owner
        named = owner.find(kind, record.handle) or owner.instance.find(kind, record.handle)
        caller.call.named = named
        if named:
            named.name = _name_from(record.tail)
            self._context.backlog.note_change(named)


def _adopt(holder: Object, child: Object) -> None:
    family = holder.family
    if family is None or family.holder_id != holder.id:
        if family:  # it was one of several swapchains from one call
            family.living -= 1
        family = holder.family = Family(living=1, holder_id=holder.id)
        holder.needs_own_row = True
    family.children.add(child)
    child.parent, child.family, child.allocator = holder, family, holder.allocator


def _name_from(tail: bytes) -> str:
    if len(tail) < MAX_TAIL:
        return from_app(tail)
    end = len(tail) - 1  # the layer has cut it, perhaps inside a character
    while end > len(tail) - 4 and tail[end] & 0xC0 == 0x80:
        end -= 1
    return from_app(tail[:end]) + "…"
