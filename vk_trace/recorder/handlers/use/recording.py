"""Handlers for the commands that are recorded into a command buffer."""

from struct import unpack
from typing import Final, final

from vk_trace.built import records
from vk_trace.built.registry import TEXEL_BLOCKS
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.presence import Presence
from vk_trace.recorder.handlers.use.references import id_of, set_of
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.spirv.shader import Launch
from vk_trace.recorder.model.use.command_buffers import (
    ANY_WRITE,
    ASSUMED,
    EVERYTHING,
    Access,
    BindPoint,
    CommandBuffer,
    Destination,
    Draw,
    FirstVertex,
    PassEnd,
    Sets,
    Unfollowed,
)
from vk_trace.recorder.model.use.descriptors import BoundSet, DescriptorSet
from vk_trace.recorder.model.use.programs import Program
from vk_trace.recorder.model.use.vertices import Column, Fetch, Source

_GRAPHICS: Final = 0  # the bind point
_MOST_CONSTANTS: Final = 1 << 16  # no device has as many bytes of them


@final
class Recording:
    def __init__(self, context: Context, presence: Presence) -> None:
        self._context: Final = context
        self._presence: Final = presence

    def _commands(self, caller: Caller, handle: int) -> CommandBuffer:
        """One that was never begun gets a stand-in that nothing runs."""
        id = id_of(caller, "VkCommandBuffer", handle)
        return self._context.use(caller).command_buffers.get(id) or CommandBuffer()

    def on_use(self, record: records.UseRecord) -> None:
        caller, step = self._context.caller(record.origin), record.step
        commands = self._commands(caller, record.commands)
        if step == records.USE_BEGIN:
            if id := id_of(caller, "VkCommandBuffer", record.commands):
                self._context.use(caller).command_buffers[id] = CommandBuffer()
        elif step == records.USE_NAME or step == records.USE_CHANGE:
            self._name(caller, commands, record)
        elif step == records.USE_DRAW:
            launch = Launch(commands.at(record.bind_point).constants, 1, -1, 1, -1, 1)
            _draw(caller, commands, record.bind_point, launch)
            indices = commands.vertices.sources.get(records.INDICES)
            if indices and "Indexed" in caller.command.name:
                _fetch(caller, commands, [indices.possible()])
        elif step == records.USE_UNFOLLOWED:
            commands.steps.append(Unfollowed(caller))
        elif step == records.USE_PASS_END:
            commands.steps.append(PassEnd(caller))
        elif step == records.USE_CONDITIONAL or step == records.USE_UNCONDITIONAL:
            commands.doubt = ASSUMED if step == records.USE_CONDITIONAL else 0
        elif step == records.USE_HOST_WRITES:
            commands.expects_host_writes = True
        elif step == records.USE_HOST_EVENT:
            commands.waits_for_host = True
        elif step == records.USE_NO_VERTICES:
            commands.vertices.sources.clear()
        elif step == records.USE_NO_INPUT:
            commands.vertices.attributes.clear()
        else:
            self._bind(caller, commands, commands.at(record.bind_point), record)

    # ---- Objects that a command names ----

    def _name(self, caller: Caller, commands: CommandBuffer, record: records.UseRecord) -> None:
        writes = record.step == records.USE_CHANGE
        access = records.MAY_READ | (records.MAY_WRITE if writes else 0)
        if not record.object_type:
            commands.steps.append(Access(caller, None, access, record.handle, 0))
        elif item := self._presence.typed(caller, record.object_type, record.handle, writes):
            if secondary := self._context.use(caller).command_buffers.get(item.id):
                commands.execute(secondary)
            else:
                commands.steps.append(Access(caller, item, access, 0, EVERYTHING))

    def on_access(self, record: records.AccessRecord) -> None:
        caller, access = self._context.caller(record.origin), record.access
        writes = bool(access & ANY_WRITE)
        if item := self._presence.typed(caller, record.object_type, record.handle, writes):
            end = min(record.offset + record.size, EVERYTHING)
            step = Access(caller, item, access, record.offset, end)
            self._commands(caller, record.commands).steps.append(step)

    def on_buffer_copy(self, record: records.BufferCopyRecord) -> None:
        caller, size = self._context.caller(record.origin), min(record.size, EVERYTHING)
        steps, start = self._commands(caller, record.commands).steps, record.target_offset
        if target := self._presence.named(caller, "VkBuffer", record.target, True):
            steps.append(Access(caller, target, records.WRITES, start, start + size))
        if source := self._presence.named(caller, "VkBuffer", record.source, False):
            read = Access(
                caller, source, records.READS, record.source_offset, record.source_offset + size
            )
            read.upload = Destination(target, start) if target else None
            steps.append(read)

    def on_inner_blit(self, record: records.InnerBlitRecord) -> None:
        caller = self._context.caller(record.origin)
        if image := self._presence.named(caller, "VkImage", record.image, True):
            for access in (records.MAY_WRITE, records.READS):
                step = Access(caller, image, access, 0, EVERYTHING)
                step.upload = Destination(image, record.how)
                self._commands(caller, record.commands).steps.append(step)

    def on_texels(self, record: records.TexelsRecord) -> None:
        caller, access = self._context.caller(record.origin), record.access
        buffer = self._presence.named(caller, "VkBuffer", record.buffer, access == records.WRITES)
        image = self._context.resource(caller, "VkImage", record.image)
        if not (buffer and image):
            return
        steps, start = self._commands(caller, record.commands).steps, record.offset
        certain, possible = _extents(record, records.ImageShapeFields(image.description.shape))
        parts = [Access(caller, buffer, access, start, start + certain)]
        if possible > certain:
            unsure = records.MAY_WRITE if access == records.WRITES else records.MAY_READ
            parts.insert(0, Access(caller, buffer, unsure, start, start + possible))
        if access == records.READS:
            parts[0].upload = Destination(image, record.place)
        steps += parts

    def on_pass(self, record: records.PassRecord) -> None:
        caller = self._context.caller(record.origin)
        known, steps = self._context.use(caller), self._commands(caller, record.commands).steps
        framebuffer = self._presence.named(caller, "VkFramebuffer", record.framebuffer, False)
        if not framebuffer:
            return
        steps.append(Access(caller, framebuffer, 0, 0, 0))
        views = known.parts.get(framebuffer.id) or [
            self._presence.named(caller, "VkImageView", handle, False)
            for handle in unpack(f"<{len(record.tail) // 8}Q", record.tail)
        ]
        accesses = known.attachments.get(id_of(caller, "VkRenderPass", record.render_pass), [])
        for view, access in zip(views, accesses, strict=False):
            if view:
                steps.append(Access(caller, view, access, 0, EVERYTHING))

    # ---- What is bound ----

    def _bind(
        self, caller: Caller, commands: CommandBuffer, point: BindPoint, record: records.UseRecord
    ) -> None:
        known, step, slot = self._context.use(caller), record.step, record.slot
        if step == records.USE_PIPELINE:
            point.bind_pipeline(known.programs.get(id_of(caller, "VkPipeline", record.handle)))
        elif step == records.USE_SHADER:
            unknown = Program()
            unknown.is_whole = not record.handle
            id = id_of(caller, "VkShaderEXT", record.handle)
            point.bind_shader(slot, known.programs.get(id, unknown))
        elif step == records.USE_SET:
            descriptors = set_of(known, caller, record.handle)
            bound = BoundSet(descriptors, False) if descriptors else None
            if bound:
                bound.take_offsets(commands.offsets)
            point.bind_set(slot, bound)
        elif step == records.USE_PUSH:
            id = id_of(caller, "VkPipelineLayout", record.handle)
            layouts, old = known.pipeline_layouts.get(id, []), point.sets.bound.get(slot)
            commands.pushed = new = DescriptorSet(layouts[slot]) if slot < len(layouts) else None
            if new and old and old.is_pushed:  # a push changes only what it names
                new.start_from(old.descriptors)
            point.bind_set(slot, BoundSet(new, True) if new else None)
        else:
            point.sets = Sets({})

    def on_offsets(self, record: records.OffsetsRecord) -> None:
        commands = self._commands(self._context.caller(record.origin), record.commands)
        commands.offsets = list(unpack(f"<{len(record.tail) // 4}I", record.tail))

    def on_constants(self, record: records.ConstantsRecord) -> None:
        commands = self._commands(self._context.caller(record.origin), record.commands)
        if record.offset < _MOST_CONSTANTS:
            commands.at(record.bind_point).push(record.offset, record.tail)

    def on_vertices(self, record: records.VerticesRecord) -> None:
        caller = self._context.caller(record.origin)
        commands, binding = self._commands(caller, record.commands), record.binding
        commands.vertices.sources.pop(binding, None)
        if record.stride != records.UNKNOWN_STRIDE:
            commands.vertices.strides[binding] = record.stride
        buffer = self._presence.named(caller, "VkBuffer", record.buffer, False)
        if isinstance(buffer, Resource):
            end = min(record.offset + record.size, EVERYTHING)
            commands.vertices.sources[binding] = Source(buffer, record.offset, end)
            commands.steps.append(Access(caller, buffer, 0, 0, 0))

    # ---- Draws and dispatches ----

    def on_draw(self, record: records.DrawRecord) -> None:
        caller, count = self._context.caller(record.origin), record.count
        commands = self._commands(caller, record.commands)
        if not (count and record.instances):
            return
        constants = commands.at(record.bind_point).constants
        first = -1 if record.is_indexed else record.first
        launch = Launch(constants, count, first, count, record.first_instance, record.instances)
        columns = _draw(caller, commands, record.bind_point, launch)
        indices = commands.vertices.sources.get(records.INDICES)
        if indices and record.is_indexed:
            size = commands.vertices.strides.get(records.INDICES, 1)
            start = record.first * size
            _fetch(caller, commands, [indices.certain(start, start + count * size)])
            vertex = FirstVertex(caller, indices.buffer, indices.start + start, size)
            vertex.vertex_offset = record.vertex_offset
            vertex.columns = [column for column in columns if column.rate == records.PER_VERTEX]
            commands.steps.append(vertex)


def _draw(caller: Caller, commands: CommandBuffer, bind_point: int, launch: Launch) -> list[Column]:
    point = commands.at(bind_point)
    program = point.program
    if program is None or not program.is_whole:
        commands.steps.append(Unfollowed(caller))
    if program is None:
        return []
    draw = Draw(caller, program, point.sets, launch)
    draw.doubt = ASSUMED if launch.first_instance < 0 else commands.doubt
    commands.steps.append(draw)
    columns = commands.vertices.columns(program) if bind_point == _GRAPHICS else []
    for column in columns:
        if column.rate == records.PER_VERTEX:
            _fetch(caller, commands, column.fetches(launch.first_vertex, launch.vertices))
        else:
            _fetch(caller, commands, column.fetches(launch.first_instance, launch.instances))
    return columns


def _fetch(caller: Caller, commands: CommandBuffer, fetches: list[Fetch]) -> None:
    for buffer, access, start, end in fetches:
        commands.steps.append(Access(caller, buffer, access | commands.doubt, start, end))


def _extents(region: records.TexelsRecord, shape: records.ImageShapeFields) -> tuple[int, int]:
    """How many bytes from its start it certainly copies, and how far it may reach."""
    if not (region.is_colour and shape.format in TEXEL_BLOCKS):
        return region.width, EVERYTHING  # a texel of any aspect has a byte at least
    size, width, height = TEXEL_BLOCKS[shape.format]
    row, rows = -(-region.width // width) * size, -(-region.height // height)
    row_pitch = max(row, -(-region.row_length // width) * size)
    slice_pitch = row_pitch * max(rows, -(-region.image_height // height))
    reach = (region.slices - 1) * slice_pitch + (rows - 1) * row_pitch + row
    if reach == region.slices * rows * row and region.slices:
        return reach, reach
    return (rows * row if row == row_pitch else row), reach if region.slices else EVERYTHING
