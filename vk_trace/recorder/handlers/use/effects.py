"""What one access of a submitted batch means for the object, and for the bytes under it."""

from typing import Final, final

from vk_trace.built.records import DISCARDS, MAY_READ, MAY_WRITE, READS, WRITES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.presence import missing
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.events import Filled
from vk_trace.recorder.model.layout import DEVICE_LOCAL, HOST_VISIBLE
from vk_trace.recorder.model.memory import TRANSFERS, Binding, Memory, Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.use.command_buffers import FirstVertex
from vk_trace.recorder.model.use.events import Missing, Overwritten
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.use.uses import Use
from vk_trace.recorder.model.use.watches import Watch

ASSUMED: Final = DISCARDS << 1  # an access is certain unless the count that guards it is 0

_POLLED_TYPES: Final = ("VkEvent", "VkQueryPool")
_ANY_WRITE: Final = WRITES | MAY_WRITE


@final
class Effects:
    def __init__(self, context: Context, sanitizer: Sanitizer, batch: Batch) -> None:
        self._context: Final = context
        self._sanitizer: Final = sanitizer
        self._known: Final = sanitizer.use
        self._batch: Final = batch
        self._reported: Final[set[int]] = set()  # the ids of what is missing

    def apply(
        self,
        command: Origin,
        item: Object,
        access: int,
        start: int,
        end: int,
        drawn_at: int = 0,
        is_needed: bool = True,
    ) -> None:
        """The range is a buffer's, and is empty where its bytes are not known. What is not needed
        is only possibly used, and may be gone. `drawn_at` is for a descriptor."""
        known, batch = self._known, self._batch
        if event := missing(batch.origin, item):
            event.was_stale = event.gone is not None and event.gone.end_seq <= drawn_at
            if is_needed:
                self._report(event, command)
        elif isinstance(item, Resource):
            self._resource(Use(batch, command, item), item, access, start, end, is_needed)
        elif item.type in _POLLED_TYPES:
            known.queues.signal(batch, known.signal_of(item), batch.queue)
        else:
            parts = known.parts.get(item.id, []) if item.type != "VkFramebuffer" else []
            viewed = parts[0] if parts else None
            resource = viewed if isinstance(viewed, Resource) else None
            known.last_uses.note(item, Use(batch, command, resource))
            if resource:
                self.apply(command, resource, access, start, end, drawn_at)

    def _report(self, event: Missing, command: Origin) -> None:
        id = (event.gone or event.object).id
        if id not in self._reported:
            self._reported.add(id)
            event.used_by = command
            self._context.judge.judge(event)

    def _resource(
        self, use: Use, resource: Resource, access: int, start: int, end: int, is_needed: bool
    ) -> None:
        binding, last_uses = resource.binding, self._known.last_uses
        if access & ~DISCARDS and resource.note_use(self._batch.seq, use.command.stack):
            self._context.unstored.note_change(resource)
        planes = list(resource.parts.bindings.values()) if resource.parts else []
        bindings = [binding] if binding else planes
        if any(part.memory.chain.is_shared for part in bindings):
            self._context.leave_unchecked(unchecked.SHARED_MEMORY, use.command)
            return
        if is_needed:
            last_uses.note(resource, use)
            for part in bindings:
                last_uses.note(part.memory, use)
        if resource.type == "VkBuffer":
            end = min(end, resource.description.length or end)
        else:
            start, end = 0, resource.size
        if not access:
            return
        if binding:
            self._contents(use, binding, access, binding.offset + start, binding.offset + end)
        elif resource.description.is_sparse:
            self._sparse(use, resource, access, start, end)

    def _contents(self, use: Use, binding: Binding, access: int, start: int, end: int) -> None:
        aliases, resource = self._known.aliases, binding.resource
        if access & DISCARDS:
            aliases.discard(binding)
        if access & (READS | MAY_READ):
            self._read(use, binding, start, end, bool(access & READS))
        if access & _ANY_WRITE:
            aliases.write(binding, start, end, use, bool(access & WRITES))
            if resource.type == "VkBuffer" and use.command.command.name.startswith("vkCmdCopy"):
                self._fill(binding)
        self._for_the_host(use, resource, binding.memory, binding.offset, access, start, end)

    def _read(self, use: Use, binding: Binding, start: int, end: int, is_certain: bool) -> None:
        aliases, memory, reader = self._known.aliases, binding.memory, binding.resource
        lost = aliases.lost(binding, start, end, use)
        if not lost:
            if is_certain and reader.description.is_linear:
                aliases.note_sharing(binding, start, end)
            return
        for low, high, loss in lost if is_certain else []:
            may_be_rewritten = self._host_may_have_written(binding, loss.write.batch)
            if aliases.is_sure_of(loss, reader, use) and not may_be_rewritten:
                low, high = low - binding.offset, high - binding.offset
                event = Overwritten(use.command, use.batch.origin, use, low, high)
                event.loss, event.memory, event.earlier = loss, memory, loss.write.command
                self._context.judge.judge(event)
                return
        self._context.leave_unchecked(unchecked.PERHAPS_OVERWRITTEN, use.command)

    def _host_may_have_written(self, binding: Binding, after: Batch) -> bool:
        resource, memory = binding.resource, binding.memory
        view = self._sanitizer.last_views.get(memory.id)
        was_mapped = view is not None and (not view.ended_by or view.runs >= after.last_run)
        is_open = resource.description.is_linear and (was_mapped or bool(memory.chain.imports))
        return (is_open or resource.is_host_copied) and (after.is_done or after.was_gated)

    def await_index(self, step: FirstVertex) -> None:
        binding = step.indices.binding
        watch = (
            self._known.watches.at(binding.memory, binding.offset + step.at) if binding else None
        )
        if watch and watch.use.batch is self._batch:
            watch.first_vertices.append(step)

    def _for_the_host(
        self,
        use: Use,
        resource: Resource,
        memory: Memory,
        base: int,
        access: int,
        start: int,
        end: int,
    ) -> None:
        """Notes what `write-in-flight` needs."""
        if not memory.flags & HOST_VISIBLE:
            return
        if access & _ANY_WRITE:
            self._known.writes.add(memory, start, end, self._batch)
        if not (access & (READS | MAY_READ) and resource.description.is_linear):
            return
        if access & READS and resource.type == "VkBuffer" and start < end:
            if not self._batch.is_done:
                watch = Watch(use, memory, base, start, end)
                watch.is_assumed = bool(access & ASSUMED)
                self._known.watches.add(watch)
        elif memory.id in self._sanitizer.last_views and not access & _ANY_WRITE:
            self._context.leave_unchecked(unchecked.UNKNOWN_BYTES, use.command)

    def _fill(self, binding: Binding) -> None:
        """Copying into device-local memory for shaders to read is an upload."""
        buffer, memory = binding.resource, binding.memory
        is_upload = memory.flags & DEVICE_LOCAL and buffer.description.usage & ~TRANSFERS
        if not (is_upload or buffer.is_readback):
            buffer.is_filled = True
            memory.readback_buffers += 1
            filled = Filled(self._batch.origin, memory, binding.offset, binding.size)
            filled.about = buffer
            self._context.judge.judge(filled)

    def _sparse(self, use: Use, resource: Resource, access: int, start: int, end: int) -> None:
        """Only the pages that are certainly touched need memory. Binds count in the order of
        their calls, which work that waits for a later signal may not keep."""
        description = resource.description
        is_placed = resource.type == "VkBuffer" or not description.is_partly_resident
        is_certain = is_placed and bool(access & (READS | WRITES)) and not self._batch.was_gated
        self._context.leave_unchecked(unchecked.SPARSE, use.command)
        covered = 0
        for piece in resource.parts.lanes.get((), []) if resource.parts else []:
            low, high = max(start, piece.start), min(end, piece.start + piece.size)
            if low >= high:
                continue
            covered, memory, base = covered + high - low, piece.memory, piece.offset - piece.start
            if memory.is_alive and (is_certain or access & _ANY_WRITE):
                self._for_the_host(use, resource, memory, base, access, base + low, base + high)
            if is_certain and not memory.is_alive:
                self._report(Missing(use.batch.origin, resource, memory), use.command)
            elif is_certain and not memory.chain.is_shared:
                self._known.last_uses.note(memory, use)
        if is_certain and covered < end - start and not description.is_partly_resident:
            self._report(Missing(use.batch.origin, resource, None), use.command)
