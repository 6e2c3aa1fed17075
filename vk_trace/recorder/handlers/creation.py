"""Handlers for the creation and naming of objects."""

from typing import Final, final

from vk_trace.basics.text import from_app
from vk_trace.built import records
from vk_trace.built.registry import DEBUG_REPORT_TYPES, OBJECT_TYPES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.descriptions import Description, Requirements
from vk_trace.recorder.model.events import Create
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Device, Family, Object, Root
from vk_trace.recorder.model.origins import Origin


@final
class Creation:
    def __init__(self, context: Context) -> None:
        self._context: Final = context
        self._state: Final = context.state
        self._is_watched: Final = context.judge.has_rules_for(Create)

    def on_open(self, record: records.OpenRecord) -> None:
        """Starts an instance or device, which its own create's records already name."""
        context, fields = self._context, records.OriginFields(record.origin)
        origin = Origin(0, record.origin, "", context.clock, context.thread_gauges(fields.thread))
        if record.instance == fields.root:
            root = Root(context.next_object_id(), origin, None)
        else:
            root = Device(context.next_object_id(), origin, self._state.roots[record.instance])
        self._state.roots[root.number] = root
        context.caller(record.origin).call.creating = root

    def on_create(self, record: records.CreateRecord) -> None:
        caller = self._context.caller(record.origin)
        command, call, root = caller.command, caller.call, caller.root
        is_swapchain_image = record.parent != 0 and not command.subject_type
        parent: Object | None = None
        if is_swapchain_image:
            parent = root.find("VkSwapchainKHR", record.parent)
            known = root.find(command.creates, record.handle)
            if known and known.parent is parent:  # the app may ask for them again
                call.creating = None
                return
        elif record.parent:
            parent = root.find(command.subject_type, record.parent)

        new = self._context.being_created(caller)
        if record.first:
            call.created = new
        if parent:
            _adopt(parent, new)
        elif call.created and call.created is not new:
            first = call.created
            new.family = first.family = first.family or Family(living=int(first.is_alive))
        new.goes_with_parent = is_swapchain_image or command.creates == "VkDisplayModeKHR"
        if command.creates == "VkSwapchainKHR":
            self._state.has_swapchain = True
            caller.clock.frame = self._state.totals.presents
        self.bring_to_life(caller, new, record.handle)

    def on_resource(self, record: records.ResourceRecord) -> None:
        self._add_resource(self._context.caller(record.origin), record.handle, record.description)

    def on_short_resource(self, record: records.ShortResourceRecord) -> None:
        description = record.description.ljust(records.DescriptionFields.SIZE, b"\0")
        self._add_resource(self._context.caller(record.origin), record.handle, description)

    def _add_resource(self, caller: Caller, handle: int, description: bytes) -> None:
        new = self._context.being_created(caller)
        assert isinstance(new, Resource)
        new.description = self._description(description)
        if caller.call.follows_refusal:
            new.needs_own_row = True
        self.bring_to_life(caller, new, handle)

    def _description(self, key: bytes) -> Description:
        description = self._state.descriptions.get(key)
        if description is None:
            description = Description(records.DescriptionFields(key))
            self._state.descriptions.put(key, description)
        return description

    def on_plane(self, record: records.PlaneRecord) -> None:
        context = self._context
        if image := context.resource(context.caller(record.origin), "VkImage", record.handle):
            needs = Requirements(record.size, record.alignment, record.type_bits)
            image.in_parts().needs[record.plane] = needs
            context.unstored.note_change(image)

    def bring_to_life(self, caller: Caller, new: Object, handle: int) -> None:
        context = self._context
        caller.call.creating = None
        new.key, new.origin, new.time, new.is_alive = handle, caller, context.clock.time, True
        if new.family:
            new.family.living += 1
        (caller.root.instance if new is caller.root else caller.root).objects.add(new)
        context.unstored.note_change(new)
        if self._is_watched:
            context.judge.judge(Create(caller, new))
        new.seq = context.clock.tick()
        caller.gauges.objects.add(1, new.seq)
        caller.created.add(1, new.seq)

    def on_name(self, record: records.NameRecord) -> None:
        caller = self._context.caller(record.origin)
        types = DEBUG_REPORT_TYPES if "Marker" in caller.command.name else OBJECT_TYPES
        kind, root = types.get(record.object_type, ""), caller.root
        named = root.find(kind, record.handle) or root.instance.find(kind, record.handle)
        caller.call.named = named
        if named:
            named.name = _name_from(record.tail)
            self._context.unstored.note_change(named)


def _adopt(parent: Object, child: Object) -> None:
    family = parent.family
    if family is None or family.parent_id != parent.id:
        if family:  # it was one of several swapchains from one call
            family.living -= 1
        family = parent.family = Family(living=1, parent_id=parent.id)
        parent.needs_own_row = True
    family.children.add(child)
    child.parent, child.family, child.allocator = parent, family, parent.allocator


def _name_from(tail: bytes) -> str:
    if len(tail) < records.MAX_TAIL:
        return from_app(tail)
    end = len(tail) - 1  # the layer has cut it, perhaps inside a character
    while end > len(tail) - 4 and tail[end] & 0xC0 == 0x80:
        end -= 1
    return from_app(tail[:end]) + "…"
