"""Whether what a command needs is there: alive and, for a resource, bound to live memory."""

from typing import Final, final

from vk_trace.built.records import ViewedRecord
from vk_trace.built.registry import OBJECT_TYPES
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.use.events import Missing


def missing(origin: Origin, item: Object) -> Missing | None:
    """A sparse resource's memory is looked at only for the bytes that are used."""
    if not item.is_alive:
        return Missing(origin, item, item)
    if not isinstance(item, Resource) or item.description.is_sparse:
        return None
    if item.binding:
        memory = item.binding.memory
        return None if memory.is_alive else Missing(origin, item, memory)
    if item.description.needs:  # a swapchain's image has none, and a disjoint one has planes
        return Missing(origin, item, None)
    for binding in item.parts.bindings.values() if item.parts else []:
        if not binding.memory.is_alive:
            return Missing(origin, item, binding.memory)
    return None


@final
class Presence:
    """The driver may crash as soon as it gets such a handle, so this waits for no submit."""

    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_viewed(self, record: ViewedRecord) -> None:
        caller = self._context.caller(record.origin)
        self.named(caller, caller.command.creates.removesuffix("View"), record.resource, False)

    def typed(self, caller: Caller, object_type: int, handle: int, writes: bool) -> Object | None:
        return self.named(caller, OBJECT_TYPES.get(object_type, ""), handle, writes)

    def named(self, caller: Caller, type: str, handle: int, writes: bool) -> Object | None:
        """The object, if it is there. Otherwise that is reported: for a new view even without
        `sanitize`."""
        if not handle:
            return None
        item = caller.root.find(type, handle) or caller.root.find_dead(type, handle)
        event = missing(caller, item) if item else None
        if event is None:
            return item
        event.is_written = writes
        if self._context.sanitizes or caller.command.creates:
            self._context.judge.judge(event)
        return None
