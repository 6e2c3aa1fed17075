"""Under `sanitize`: handlers for the host's accesses outside a mapping, and after it."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.events import Stray
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.sanitizer import View

_FEW_BINDINGS: Final = 8
_ACCESSES: Final = {records.STRAY_READ: "read", records.STRAY_TOUCHED: "touched"}


@final
class Strays:
    def __init__(self, context: Context) -> None:
        self._context: Final = context

    def on_view(self, record: records.ViewRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.sanitizer(caller)
        memory = caller.root.find("VkDeviceMemory", record.memory)
        if isinstance(memory, Memory):
            view = View(record.view, caller, memory, record.start, record.end)
            view.idle_period = known.use.queues.idle_period
            if len(memory.bindings.members) <= _FEW_BINDINGS:
                view.bindings = list(memory.bindings.members)
            known.views[record.view] = known.last_views[memory.id] = view

    def on_unchecked(self, record: records.UncheckedRecord) -> None:
        self._context.leave_unchecked(record.gap, self._context.caller(record.origin))

    def on_retire(self, record: records.RetireRecord) -> None:
        caller = self._context.caller(record.origin)
        views = self._context.sanitizer(caller).views
        views.pop(record.forgotten, None)
        if view := views.get(record.view):
            view.ended_by, view.runs = caller, self._context.use(caller).queues.runs

    def on_stray(self, record: records.StrayRecord) -> None:
        caller = self._context.caller(record.origin)
        known = self._context.sanitizer(caller)
        start, end = record.offset, record.offset + record.size
        view, is_caught = known.views.get(record.view), record.kind != records.STRAY_CHANGED
        if not view or not (is_caught or _is_hosts(view, start, end, known.use.queues.idle_period)):
            return
        stray = Stray(caller if is_caught else view.origin, view.memory, start, record.size)
        stray.view, stray.about = view, _resource(view, start, end)
        stray.is_caught, stray.access = is_caught, _ACCESSES.get(record.kind, "wrote")
        stray.earlier = (view.ended_by or view.origin) if is_caught else None
        self._context.judge.judge(stray)


def _resource(view: View, start: int, end: int) -> Resource | None:
    earlier = [binding.resource for binding in view.bindings if binding.overlaps(start, end)]
    return view.memory.resource_at(start, end) or (earlier[0] if earlier else None)


def _is_hosts(view: View, start: int, end: int, idle_period: int) -> bool:
    """Whether these bytes cannot have been changed by the device or the driver."""
    memory = view.memory
    writable = [item for item in memory.resources_at(start, end) if not item.is_read_only]
    if start >= memory.size or not (writable or memory.had_writable_resource):
        return True
    if memory.had_host_copied_resource or any(item.is_host_copied for item in writable):
        return False
    # Non-coherent memory may show the device's writes at any later time.
    return not memory.is_non_coherent and idle_period != 0 and idle_period == view.idle_period
