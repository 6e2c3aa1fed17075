"""Handlers for submits and waits, and for the end of what the work uses."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.running import Run
from vk_trace.recorder.handlers.waste.walking import Walk
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.use.command_buffers import CommandBuffer
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.events import InUse
from vk_trace.recorder.model.use.queues import LIKELY, SURE, UNSEEN, Batch


@final
class Work:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_sync(self, record: records.SyncRecord) -> None:
        caller, step = self._context.caller(record.origin), record.step
        known = self._context.use(caller)
        queues = known.queues
        changes = queues.changes
        if step == records.SYNC_BATCH:
            queues.begin(Batch(caller, record.queue))
        elif step == records.SYNC_IDLE or step == records.SYNC_UNKNOWN:
            queues.idle(record.queue, SURE if step == records.SYNC_IDLE else LIKELY)
        elif item := self._context.typed(caller, record.object_type, record.handle):
            self._take_step(known, record, item)
        is_doubtful = step == records.SYNC_MAYBE or step == records.SYNC_UNKNOWN
        if is_doubtful and queues.changes != changes and self._context.sanitizes:
            self._context.leave_unchecked(unchecked.DOUBTFUL_WAITS, caller)

    def _take_step(self, known: DeviceUse, record: records.SyncRecord, item: Object) -> None:
        queues, step = known.queues, record.step
        batch = queues.latest(record.queue)
        if step == records.SYNC_RUN:
            queues.run(record.queue)
            if item.id in known.command_buffers:
                self._run(known, batch or self._finished(record), known.command_buffers[item.id])
            return
        signal = known.signal_of(item)
        is_swapchain = item.type == "VkSwapchainKHR"
        value = record.value if signal.is_timeline or is_swapchain else 0
        if step == records.SYNC_SEEN or step == records.SYNC_MAYBE:
            queues.seen(signal, value, is_certain=step == records.SYNC_SEEN)
        elif step == records.SYNC_SET:
            queues.set_value(signal, record.value)
        elif step == records.SYNC_SHARED:
            queues.share(signal)
        elif step == records.SYNC_WAIT:
            if is_swapchain:
                queues.hand_back(signal, value)
            if batch:
                queues.wait(batch, signal, value)
            else:  # another thread has just had it count as done
                queues.seen(signal, value, is_certain=False)
        elif batch:
            queues.signal(batch, signal, value)
            if signal.is_shared and self._context.sanitizes:
                self._context.leave_unchecked(unchecked.SHARED_SIGNALS, batch.origin)
            if is_swapchain:
                self._present(batch, item, value)

    def _finished(self, record: records.SyncRecord) -> Batch:
        """For one that has just come to count as done. What it writes still matters."""
        caller = self._context.caller(record.origin)
        queues, batch = self._context.use(caller).queues, Batch(caller, record.queue)
        queues.begin(batch)
        queues.idle(record.queue, UNSEEN)
        return batch

    def _run(self, known: DeviceUse, batch: Batch, commands: CommandBuffer) -> None:
        context, queues = self._context, known.queues
        if commands.waits_for_host:
            queues.wait_unseen(batch)
        batch.last_run, batch.was_gated = queues.runs, queues.is_gated(batch)
        batch.expects_host_writes |= commands.expects_host_writes
        if context.sanitizes:
            run = Run(context, context.sanitizer(batch.origin), batch)
            for step in commands.steps:
                run.take(step)
        if context.finds_waste:
            Walk(context, known, context.needs(batch.origin), batch).take_all(commands.steps)

    def _present(self, batch: Batch, swapchain: Object, index: int) -> None:
        images = swapchain.family.children.members if swapchain.family else []
        for image in images[index : index + 1]:
            if isinstance(image, Resource):
                self._context.note_use(image, batch, batch.origin)

    def destroying(self, caller: Caller, doomed: Object | None) -> None:
        sanitizer = self._context.sanitizer(caller)
        sanitizer.held_by_thread.pop(caller.thread, None)
        if doomed and (uses := sanitizer.use.last_uses.unfinished(doomed)):
            sanitizer.hold(caller.thread, uses)
            self._context.judge.judge(InUse(caller, doomed, uses[0]))

    def forget(self, root: Root, item: Object) -> None:
        state = self._context.state
        state.uses[root.number].forget(item.id)
        if root.number in state.sanitizers:
            state.sanitizers[root.number].last_views.pop(item.id, None)
