"""Handlers for binds: which resources lie in which memory, and how much of it they occupy."""

from typing import Final, final

from vk_trace.built.records import BindRecord, BindStatusRecord
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.waste.resources import Resources
from vk_trace.recorder.model.calls import Call, Caller
from vk_trace.recorder.model.events import Bind, Pairing, PlanesBound
from vk_trace.recorder.model.layout import PROTECTED
from vk_trace.recorder.model.memory import NO_HEAP, Binding, Memory, Resource


@final
class Bindings:
    def __init__(self, context: Context, waste: Resources | None) -> None:
        self._context: Final = context
        self._waste: Final = waste
        self._occupied: Final = context.state.gauges.resources

    def on_bind(self, record: BindRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        memory = context.memory(caller, record.memory)
        kind = "VkBuffer" if "Buffer" in caller.command.name else "VkImage"
        resource = context.resource_to_bind(caller, kind, record.resource)
        if memory and resource:
            needs = resource.needs_of(record.plane)
            bind = Bind(caller, memory, record.offset, needs.size if needs else 0)
            bind.resource = bind.about = resource
            bind.plane, bind.needs = record.plane, needs
            _note_plane(caller.call, bind)
            context.request(caller, bind)
            if not _is_ordinary(bind) and resource.description.is_whole:
                context.judge.judge(Pairing(bind))

    def on_bind_status(self, record: BindStatusRecord) -> None:
        caller = self._context.caller(record.origin)
        wanted = record.resource, record.plane
        for bind in caller.call.pending:
            if isinstance(bind, Bind) and (bind.resource.handle, bind.plane) == wanted:
                caller.call.pending.remove(bind)
                if not record.result:
                    self.bound(caller, bind)
                return

    def bound(self, caller: Caller, bind: Bind) -> None:
        resource = bind.resource
        if earlier := resource.binding_of(bind.plane):
            self.leave(earlier)
        if resource.was_bound or caller.call.follows_refusal:
            resource.needs_own_row, caller.call.follows_refusal = True, False
        binding = Binding(resource, bind.memory, bind.offset, bind.size)
        if bind.plane:
            resource.in_parts().bindings[bind.plane] = binding
            if planes := caller.call.planes.pop(resource.id, 0):  # once for each image
                self._context.judge.judge(PlanesBound(bind, planes))
        else:
            resource.binding = binding
        self.enter(binding, bind.seq)
        self._context.unstored.operations.append(bind)

    def enter(self, binding: Binding, seq: int) -> None:
        resource, memory = binding.resource, binding.memory
        resource.was_bound = True
        resource.origin.gauges.resources.add(binding.size, seq)
        memory.bindings.add(binding)
        memory.readback_buffers += resource.is_readback
        if resource.heap_index == NO_HEAP and memory.heap:
            resource.heap_index = memory.heap.index
            self._context.unstored.note_change(resource)
        if memory.is_alive:
            gained = memory.coverage.add(binding.offset, _end_of(binding))
            memory.had_aliases |= gained < binding.size
            self._occupied.add(gained, seq)
            if self._waste:
                self._waste.bound(binding, seq)

    def leave(self, binding: Binding) -> None:
        resource, memory = binding.resource, binding.memory
        resource.origin.gauges.resources.remove(binding.size)
        memory.bindings.remove(binding)
        memory.readback_buffers -= resource.is_readback
        if self._context.sanitizes and not resource.is_read_only:
            memory.had_writable_resource = True
            memory.had_host_copied_resource |= resource.is_host_copied
        if memory.is_alive:
            self._occupied.remove(memory.coverage.remove(binding.offset, _end_of(binding)))

    def unbind(self, resource: Resource) -> None:
        if resource.binding:
            self.leave(resource.binding)
        if resource.parts:
            for binding in resource.parts.bindings.values():
                self.leave(binding)
            for lane in resource.parts.lanes.values():
                for piece in lane:
                    self.leave(piece)
        resource.forget_bindings()

    def vacate(self, memory: Memory) -> None:
        """It is being freed, perhaps with resources still in it."""
        self._occupied.remove(memory.coverage.covered)


def _note_plane(call: Call, bind: Bind) -> None:
    if not call.pending:
        call.planes.clear()
    named, plane = call.planes.get(bind.resource.id, 0), bind.plane or 1
    bind.is_repeated = bool(named & plane)
    call.planes[bind.resource.id] = named | plane


def _is_ordinary(bind: Bind) -> bool:
    """Most are, and so are spared some rules."""
    memory = bind.memory
    is_special = bind.plane or memory.has_chain or memory.flags & PROTECTED
    return bind.resource.description.is_ordinary and not is_special


def _end_of(binding: Binding) -> int:
    return min(binding.offset + binding.size, binding.memory.size)
