"""What one access of a submitted batch means for the object and its memory: they must be there,
and stay until the batch is done."""

from typing import Final, final

from vk_trace.built.records import READS, WRITES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.use.contents import Contents
from vk_trace.recorder.handlers.use.presence import missing
from vk_trace.recorder.model import unchecked
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.use.command_buffers import (
    ANY_READ,
    ANY_WRITE,
    ASSUMED,
    MAY_BE_GONE,
    Access,
)
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.events import Missing
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.use.uses import Use

_POLLED_TYPES: Final = ("VkEvent", "VkQueryPool")


@final
class Effects:
    def __init__(
        self, context: Context, known: DeviceUse, batch: Batch, contents: Contents
    ) -> None:
        self._context: Final = context
        self._known: Final = known
        self._batch: Final = batch
        self._contents: Final = contents
        self._reported: Final[set[int]] = set()  # the ids of what is missing

    def apply(self, step: Access, item: Object) -> None:
        known, batch = self._known, self._batch
        if event := missing(batch.origin, item):
            self._report(event, step)
        elif isinstance(item, Resource):
            self._use(step, item)
        elif item.type in _POLLED_TYPES:
            known.queues.signal(batch, known.signal_of(item), batch.queue)
        else:
            source = known.viewed_by(item)
            viewed = source if isinstance(source, Resource) else None
            known.last_uses.note(item, Use(batch, step.command, viewed))
            if viewed:
                self.apply(step, viewed)

    def _report(self, event: Missing, step: Access) -> None:
        gone = event.gone
        id = (gone or event.object).id
        if not (step.access & MAY_BE_GONE or id in self._reported):
            self._reported.add(id)
            event.used_by = step.command
            event.was_stale = gone is not None and gone.end_seq <= step.drawn_at
            self._context.judge.judge(event)

    def _use(self, step: Access, resource: Resource) -> None:
        use, last_uses = Use(self._batch, step.command, resource), self._known.last_uses
        is_of_contents = step.access & (ANY_READ | ANY_WRITE)
        if is_of_contents:
            self._context.note_use(resource, self._batch, step.command)
        use.is_assumed, binding = bool(step.access & ASSUMED), resource.binding
        planes = list(resource.parts.bindings.values()) if resource.parts else []
        memories = [part.memory for part in ([binding] if binding else planes)]
        if any(memory.chain.is_shared for memory in memories):
            self._context.leave_unchecked(unchecked.SHARED_MEMORY, step.command)
            return
        if not step.access & MAY_BE_GONE:
            last_uses.note(resource, use)
            for memory in memories:
                last_uses.note(memory, use)
        start, end = 0, resource.size
        if resource.type == "VkBuffer":
            start, end = step.start, min(step.end, resource.description.length or end)
        if binding and step.access:
            self._contents.apply(use, binding, step.access, start, end)
        elif is_of_contents and resource.description.is_sparse:
            self._use_pages(step, use, resource, start, end)

    def _use_pages(self, step: Access, use: Use, resource: Resource, start: int, end: int) -> None:
        """Only those that are certainly touched need memory. Binds count in the order of their
        calls, which gated work may not keep."""
        is_whole, access = not resource.description.is_partly_resident, step.access
        is_placed = (is_whole or resource.type == "VkBuffer") and not self._batch.was_gated
        is_certain = is_placed and bool(access & (READS | WRITES)) and not use.is_assumed
        self._context.leave_unchecked(unchecked.SPARSE, use.command)
        covered = 0
        for piece in resource.parts.lanes.get((), []) if resource.parts else []:
            low, high = max(start, piece.start), min(end, piece.start + piece.size)
            if low >= high:
                continue
            covered, memory = covered + high - low, piece.memory
            if memory.is_alive and (is_certain or access & ANY_WRITE):
                base = piece.offset - piece.start
                self._contents.show_the_host(use, memory, base, access, (low, high))
            if is_certain and not memory.is_alive:
                self._report(Missing(use.batch.origin, resource, memory), step)
            elif is_certain and not memory.chain.is_shared:
                self._known.last_uses.note(memory, use)
        if is_certain and is_whole and covered < end - start:
            self._report(Missing(use.batch.origin, resource, None), step)
