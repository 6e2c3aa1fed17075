"""Under `sanitize`: handlers for submits and waits, and for the end of what the work uses."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.events import Filled, InUse
from vk_trace.recorder.model.layout import DEVICE_LOCAL
from vk_trace.recorder.model.memory import TRANSFERS, Memory, Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.sanitizer import Sanitizer, Use
from vk_trace.recorder.model.use.command_buffers import CommandBuffer
from vk_trace.recorder.model.use.queues import Batch

_POLLED_TYPES: Final = ("VkEvent", "VkQueryPool")


@final
class Work:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_sync(self, record: records.SyncRecord) -> None:
        caller, step = self._context.caller(record.origin), record.step
        known = self._context.sanitizer(caller)
        if step == records.SYNC_BATCH:
            known.queues.begin(Batch(caller, record.queue))
        elif step == records.SYNC_IDLE or step == records.SYNC_UNKNOWN:
            known.queues.idle(record.queue, is_certain=step == records.SYNC_IDLE)
        elif item := self._context.typed(caller, record.object_type, record.handle):
            self._take_step(known, record, item)

    def _take_step(self, known: Sanitizer, record: records.SyncRecord, item: Object) -> None:
        queues, step = known.queues, record.step
        batch = queues.latest(record.queue)
        if step == records.SYNC_RUN:
            queues.run(record.queue)
            if batch and item.id in known.command_buffers:
                self._run(known, batch, known.command_buffers[item.id])
            return
        signal = known.signal_of(item)
        value = record.value if signal.is_timeline or item.type == "VkSwapchainKHR" else 0
        if step == records.SYNC_SEEN or step == records.SYNC_MAYBE:
            queues.seen(signal, value, is_certain=step == records.SYNC_SEEN)
        elif step == records.SYNC_SET:
            queues.set_value(signal, record.value)
        elif step == records.SYNC_SHARED:
            queues.share(signal)
        elif step == records.SYNC_WAIT:
            if batch:
                queues.wait(batch, signal, value)
            else:  # another thread has just had it count as done
                queues.seen(signal, value, is_certain=False)
        elif batch:
            queues.signal(batch, signal, value)

    def _run(self, known: Sanitizer, batch: Batch, commands: CommandBuffer) -> None:
        waiting = commands.objects()
        while waiting:
            item = waiting.pop()
            if not item.is_alive:
                continue
            if item.type in _POLLED_TYPES:
                known.queues.signal(batch, known.signal_of(item), batch.queue)
            elif isinstance(item, Resource):
                _use_resource(known, batch, item)
            else:
                known.uses.setdefault(item.id, {})[batch.queue] = Use(batch, None)
                waiting += known.parts.get(item.id, [])
        for item in commands.filled.values():
            if isinstance(item, Resource) and item.is_alive and not item.is_readback:
                self._fill(batch, item)

    def _fill(self, batch: Batch, buffer: Resource) -> None:
        """Copying into device-local memory for shaders to read is an upload."""
        binding = buffer.binding
        if not binding or (
            binding.memory.flags & DEVICE_LOCAL and buffer.description.usage & ~TRANSFERS
        ):
            return
        buffer.is_filled = True
        binding.memory.readback_buffers += 1
        filled = Filled(batch.origin, binding.memory, binding.offset, binding.size)
        filled.about = buffer
        self._context.judge.judge(filled)

    def destroying(self, caller: Caller, doomed: Object | None) -> None:
        known = self._context.sanitizer(caller)
        known.held_by_thread.pop(caller.thread, None)
        if doomed and (uses := known.unfinished_uses(doomed)):
            known.hold(caller.thread, uses)
            if isinstance(doomed, (Resource, Memory)):
                self._context.judge.judge(InUse(caller, doomed, uses[0]))


def _use_resource(known: Sanitizer, batch: Batch, resource: Resource) -> None:
    """A sparse one's memory is left out: when its binds take effect is not known."""
    bindings = list(resource.parts.bindings.values()) if resource.parts else []
    memories = [binding.memory for binding in [resource.binding, *bindings] if binding]
    if any(memory.chain.is_shared for memory in memories):
        return  # its other users have ways of their own to wait
    use = Use(batch, resource)
    known.uses.setdefault(resource.id, {})[batch.queue] = use
    for memory in memories:
        if memory.is_alive:
            known.uses.setdefault(memory.id, {})[batch.queue] = use
