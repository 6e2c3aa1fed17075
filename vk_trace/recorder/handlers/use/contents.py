"""What one access means for the bytes under a resource: for its aliases, and for the host."""

from typing import Final, final

from vk_trace.built.records import DISCARDS, READS, WRITES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.events import Filled
from vk_trace.recorder.model.layout import DEVICE_LOCAL, HOST_VISIBLE
from vk_trace.recorder.model.memory import TRANSFERS, Binding, Memory
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.use.command_buffers import ANY_READ, ANY_WRITE
from vk_trace.recorder.model.use.events import Overwritten
from vk_trace.recorder.model.use.in_flight import Read
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.use.uses import Use


@final
class Contents:
    def __init__(self, context: Context, sanitizer: Sanitizer) -> None:
        self._context: Final = context
        self._views: Final = sanitizer.last_views
        self._known: Final = sanitizer.use

    def apply(self, use: Use, binding: Binding, access: int, start: int, end: int) -> None:
        aliases, base = self._known.aliases, binding.offset
        if access & DISCARDS:
            aliases.discard(binding)
        if access & ANY_READ:
            self._read(use, binding, base + start, base + end, bool(access & READS))
        if access & ANY_WRITE:
            aliases.write(binding, base + start, base + end, use, bool(access & WRITES))
            if binding.resource.type == "VkBuffer" and "Copy" in use.command.command.name:
                self._fill(use, binding)
        self.show_the_host(use, binding.memory, base, access, (start, end))

    # ---- Aliases ----

    def _read(self, use: Use, binding: Binding, start: int, end: int, is_certain: bool) -> None:
        aliases, reader = self._known.aliases, binding.resource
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
                event.loss, event.memory, event.earlier = loss, binding.memory, loss.write.command
                self._context.judge.judge(event)
                return
        self._context.leave_unchecked(unchecked.PERHAPS_OVERWRITTEN, use.command)

    def _host_may_have_written(self, binding: Binding, after: Batch) -> bool:
        resource, memory = binding.resource, binding.memory
        view = self._views.get(memory.id)
        was_mapped = view is not None and (not view.ended_by or view.runs >= after.last_run)
        is_open = resource.description.is_linear and (was_mapped or bool(memory.chain.imports))
        return (is_open or resource.is_host_copied) and (after.is_done or after.was_gated)

    # ---- The host ----

    def show_the_host(
        self, use: Use, memory: Memory, base: int, access: int, part: tuple[int, int]
    ) -> None:
        """Notes what `write-in-flight` needs. `base` is where the resource has its offset 0."""
        resource, start, end = use.resource, base + part[0], base + part[1]
        if not (resource and memory.flags & HOST_VISIBLE):
            return
        if access & ANY_WRITE:
            self._known.writes.add(memory, start, end, use.batch)
        if access & ANY_READ and memory.chain.imports:
            self._context.leave_unchecked(unchecked.HOST_POINTERS, use.command)
        elif access & READS and resource.type == "VkBuffer" and start < end:
            self._known.reads.add(Read(use, memory, base, start, end))
        elif access & ANY_READ and resource.description.is_linear and memory.id in self._views:
            gap = unchecked.DEVICE_WRITES if access & ANY_WRITE else unchecked.UNKNOWN_BYTES
            self._context.leave_unchecked(gap, use.command)

    def _fill(self, use: Use, binding: Binding) -> None:
        """Copying into device-local memory for shaders to read is an upload."""
        buffer, memory = binding.resource, binding.memory
        is_upload = memory.flags & DEVICE_LOCAL and buffer.description.usage & ~TRANSFERS
        if not (is_upload or buffer.is_readback):
            buffer.is_filled = True
            memory.readback_buffers += 1
            filled = Filled(use.batch.origin, memory, binding.offset, binding.size)
            filled.about = buffer
            self._context.judge.judge(filled)
