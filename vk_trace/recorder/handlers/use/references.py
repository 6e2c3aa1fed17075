"""Handlers for what views, descriptor sets, render passes and pipelines refer to."""

from bisect import insort
from typing import Final, final

from vk_trace.built import records
from vk_trace.built.records import DescriptorPlaceFields
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.presence import Presence
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.spirv.reader import read_shaders
from vk_trace.recorder.model.use.command_buffers import EVERYTHING, Access
from vk_trace.recorder.model.use.descriptors import Descriptor, DescriptorSet, SetLayout
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.programs import Attribute, Program
from vk_trace.store.terms import ADDRESSED, BINDLESS


@final
class References:
    def __init__(self, context: Context, presence: Presence) -> None:
        self._context: Final = context
        self._presence: Final = presence

    def on_link(self, record: records.LinkRecord) -> None:
        caller = self._context.caller(record.origin)
        known, new = self._context.use(caller), caller.command.creates
        created = id_of(caller, new, record.created)
        source = self._context.typed(caller, record.object_type, record.handle)
        if not created:
            return
        if new == "VkDescriptorSet":
            known.sets[created] = DescriptorSet(_layout(known, source))
        elif new == "VkPipelineLayout":
            known.pipeline_layouts.setdefault(created, []).append(_layout(known, source))
        elif new != "VkPipeline":
            known.parts.setdefault(created, []).append(source)
        elif source and source.id in known.programs:
            _program(known, created).include(known.programs[source.id])

    def on_attachment(self, record: records.AttachmentRecord) -> None:
        caller = self._context.caller(record.origin)
        id = id_of(caller, "VkRenderPass", record.render_pass)
        self._context.use(caller).attachments.setdefault(id, []).append(record.access)

    def on_address(self, record: records.AddressRecord) -> None:
        caller = self._context.caller(record.origin)
        buffer = self._context.resource(caller, "VkBuffer", record.buffer)
        if buffer and record.address:
            self._context.use(caller).addresses.add(buffer, record.address)
            self._context.doubt(caller, buffer, ADDRESSED)

    # ---- Descriptors ----

    def on_slots(self, record: records.SlotsRecord) -> None:
        caller = self._context.caller(record.origin)
        id = id_of(caller, "VkDescriptorSetLayout", record.layout)
        layout = self._context.use(caller).set_layouts.setdefault(id, SetLayout())
        layout.counts[record.binding] = record.count
        if record.flags & records.BINDING_LOOSE:
            layout.loose.add(record.binding)
        if record.flags & records.BINDING_DYNAMIC:
            insort(layout.dynamic, record.binding)

    def on_descriptor(self, record: records.DescriptorRecord) -> None:
        caller = self._context.caller(record.origin)
        view = self._presence.typed(caller, record.object_type, record.handle, False)
        self._put(caller, record.place, Descriptor(view, 0, 0) if view else None)

    def on_buffer_descriptor(self, record: records.BufferDescriptorRecord) -> None:
        caller = self._context.caller(record.origin)
        buffer = self._presence.named(caller, "VkBuffer", record.buffer, False)
        size = min(record.size, EVERYTHING)
        self._put(caller, record.place, Descriptor(buffer, record.offset, size) if buffer else None)

    def _put(self, caller: Caller, raw: bytes, descriptor: Descriptor | None) -> None:
        known, place = self._context.use(caller), DescriptorPlaceFields(raw)
        target = set_of(known, caller, place.set)
        if caller.command.subject_type == "VkCommandBuffer":
            commands = known.command_buffers.get(id_of(caller, "VkCommandBuffer", place.set))
            target = commands.pushed if commands else None
            if commands and descriptor:  # a push needs it, even if no shader does
                commands.steps.append(Access(caller, descriptor.item, 0, 0, 0))
        if target:
            self._put_in(caller, target, place.binding, place.element, descriptor)

    def _put_in(
        self,
        caller: Caller,
        target: DescriptorSet,
        binding: int,
        element: int,
        new: Descriptor | None,
    ) -> None:
        target.put(binding, element, new)
        layout = target.layout
        if new and layout.loose and layout.place(binding, element)[0] in layout.loose:
            self._context.doubt(caller, new.item, BINDLESS)

    def on_copy(self, record: records.CopyRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.use(caller)
        old, new = DescriptorPlaceFields(record.source), DescriptorPlaceFields(record.target)
        source, target = set_of(known, caller, old.set), set_of(known, caller, new.set)
        if target:
            for at in range(min(record.count, sum(target.layout.counts.values()))):
                descriptor = source.get(old.binding, old.element + at) if source else None
                self._put_in(caller, target, new.binding, new.element + at, descriptor)

    # ---- Programs ----

    def on_shader(self, record: records.ShaderRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.use(caller)
        known.code[caller.thread] = known.code.get(caller.thread, b"") + record.tail
        if record.is_last and record.module:
            module = id_of(caller, "VkShaderModule", record.module)
            known.modules[module] = read_shaders(known.code.pop(caller.thread))

    def on_stage(self, record: records.StageRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.use(caller)
        if record.module:
            entries = known.modules.get(id_of(caller, "VkShaderModule", record.module), {})
        else:
            entries = read_shaders(known.code.pop(caller.thread, b""))
        program = _program(known, id_of(caller, caller.command.creates, record.program))
        named = [shader for key, shader in entries.items() if key[0] == record.tail]
        if len(named) == 1:
            program.add(named[0])
        else:
            program.is_whole = False

    def on_attribute(self, record: records.AttributeRecord) -> None:
        caller = self._context.caller(record.origin)
        known, attribute = self._context.use(caller), Attribute(record)
        if caller.command.creates:
            _program(known, id_of(caller, "VkPipeline", record.owner)).attributes.append(attribute)
        elif commands := known.command_buffers.get(id_of(caller, "VkCommandBuffer", record.owner)):
            # A later bind may give another stride.
            commands.vertices.strides[attribute.binding] = attribute.stride
            attribute.stride = records.UNKNOWN_STRIDE
            commands.vertices.attributes.append(attribute)


def id_of(caller: Caller, type: str, handle: int) -> int:
    found = caller.root.find(type, handle)
    return found.id if found else 0


def set_of(known: DeviceUse, caller: Caller, handle: int) -> DescriptorSet | None:
    return known.sets.get(id_of(caller, "VkDescriptorSet", handle))


def _layout(known: DeviceUse, item: Object | None) -> SetLayout:
    return (known.set_layouts.get(item.id) if item else None) or SetLayout()


def _program(known: DeviceUse, id: int) -> Program:
    return known.programs.setdefault(id, Program()) if id else Program()
