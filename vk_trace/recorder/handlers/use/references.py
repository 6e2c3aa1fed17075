"""Under `sanitize`: handlers for what command buffers, descriptor sets and pipelines refer to."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.built.records import DescriptorPlaceFields
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.shaders import slots_by_entry
from vk_trace.recorder.model.use.command_buffers import (
    CommandBuffer,
    DescriptorSet,
    Pipeline,
    SetLayout,
)


@final
class References:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_use(self, record: records.UseRecord) -> None:
        caller = self._context.caller(record.origin)
        known, step = self._context.sanitizer(caller), record.step
        id = _id(caller, "VkCommandBuffer", record.commands)
        if step == records.USE_BEGIN:
            known.command_buffers[id] = CommandBuffer()
        commands = known.command_buffers.get(id)
        if commands is None or not id:
            return
        if step == records.USE_DRAW:
            commands.draw(record.bind_point)
        elif step == records.USE_PROGRAM:
            pipeline = known.pipelines.get(_id(caller, "VkPipeline", record.handle))
            commands.change(record.bind_point).pipeline = pipeline
        elif step == records.USE_SET:
            sets = commands.change(record.bind_point).sets
            if bound := _set(known, caller, record.handle):
                sets[record.slot] = bound
            else:
                sets.pop(record.slot, None)
        elif step == records.USE_NO_SETS:
            commands.change(record.bind_point).sets.clear()
        elif item := self._context.typed(caller, record.object_type, record.handle):
            if secondary := known.command_buffers.get(item.id):
                commands.execute(secondary)
            else:
                commands.named[item.id] = item
            if step == records.USE_FILL:
                commands.filled[item.id] = item

    def on_link(self, record: records.LinkRecord) -> None:
        caller = self._context.caller(record.origin)
        known, new = self._context.sanitizer(caller), caller.command.creates
        created = caller.root.find(new, record.created)
        source = self._context.typed(caller, record.object_type, record.handle)
        if not (created and source):
            return
        if new == "VkDescriptorSet":
            if layout := known.layouts.get(source.id):
                known.sets[created.id] = DescriptorSet(created.id, layout)
        elif new == "VkPipeline":
            _pipeline(known, created).slots |= _pipeline(known, source).slots
        else:
            known.parts.setdefault(created.id, []).append(source)

    # ---- Descriptors ----

    def on_slots(self, record: records.SlotsRecord) -> None:
        caller = self._context.caller(record.origin)
        layouts = self._context.sanitizer(caller).layouts
        layout = layouts.setdefault(
            _id(caller, "VkDescriptorSetLayout", record.layout), SetLayout()
        )
        layout.counts[record.binding] = record.count
        if record.is_loose:
            layout.loose.add(record.binding)

    def on_descriptor(self, record: records.DescriptorRecord) -> None:
        caller, place = self._context.caller(record.origin), DescriptorPlaceFields(record.place)
        if target := _set(self._context.sanitizer(caller), caller, place.set):
            item = self._context.typed(caller, record.object_type, record.handle)
            target.put(place.binding, place.element, item)

    def on_copy(self, record: records.CopyRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.sanitizer(caller)
        old, new = DescriptorPlaceFields(record.source), DescriptorPlaceFields(record.target)
        source, target = _set(known, caller, old.set), _set(known, caller, new.set)
        if target:
            for at in range(min(record.count, sum(target.layout.counts.values()))):
                item = source.get(old.binding, old.element + at) if source else None
                target.put(new.binding, new.element + at, item)

    # ---- Shaders ----

    def on_shader(self, record: records.ShaderRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.sanitizer(caller)
        known.code[caller.thread] = known.code.get(caller.thread, b"") + record.tail
        if record.is_last and record.module:
            module = _id(caller, "VkShaderModule", record.module)
            known.modules[module] = slots_by_entry(known.code.pop(caller.thread))

    def on_stage(self, record: records.StageRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.sanitizer(caller)
        if record.module:
            entries = known.modules.get(_id(caller, "VkShaderModule", record.module), {})
        else:
            entries = slots_by_entry(known.code.pop(caller.thread, b""))
        if pipeline := caller.root.find("VkPipeline", record.pipeline):
            _pipeline(known, pipeline).slots.update(entries.get(record.tail, []))


def _id(caller: Caller, type: str, handle: int) -> int:
    found = caller.root.find(type, handle)
    return found.id if found else 0


def _set(known: Sanitizer, caller: Caller, handle: int) -> DescriptorSet | None:
    return known.sets.get(_id(caller, "VkDescriptorSet", handle))


def _pipeline(known: Sanitizer, item: Object) -> Pipeline:
    return known.pipelines.setdefault(item.id, Pipeline())
