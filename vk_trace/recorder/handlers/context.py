"""What every handler works with."""

from typing import Final, final

from vk_trace.built.records import OriginFields
from vk_trace.built.registry import OBJECT_TYPES
from vk_trace.built.rows import Rows
from vk_trace.recorder.model.calls import Call, Caller
from vk_trace.recorder.model.events import DeadHandle, Operation, UnknownMemory
from vk_trace.recorder.model.gauges import Gauges
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Device, Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.sanitizer import Sanitizer
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.unchecked import UNSEEN_CREATES, Unchecked
from vk_trace.recorder.model.use.device import DeviceUse
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.waste.device import DeviceNeeds
from vk_trace.recorder.rules.judge import Judge


@final
class Context:
    def __init__(self, state: State, judge: Judge, rows: Rows) -> None:
        self.state: Final = state
        self.clock: Final = state.clock
        self.unstored: Final = state.unstored
        self.judge: Final = judge
        self.rows: Final = rows  # for what has no lifetime; the rest goes through `unstored`
        self.sanitizes: Final = state.run["sanitize"] == "on"
        self.finds_waste: Final = state.run["waste"] == "on"

    def caller(self, key: bytes) -> Caller:
        """The one that a `struct origin` stands for."""
        return self.state.callers.get(key) or self._new_caller(key)

    def use(self, origin: Origin) -> DeviceUse:
        uses = self.state.uses
        if origin.root_number not in uses:
            uses[origin.root_number] = DeviceUse()
        return uses[origin.root_number]

    def sanitizer(self, origin: Origin) -> Sanitizer:
        sanitizers = self.state.sanitizers
        if origin.root_number not in sanitizers:
            sanitizers[origin.root_number] = Sanitizer(self.use(origin))
        return sanitizers[origin.root_number]

    def needs(self, origin: Origin) -> DeviceNeeds:
        needs = self.state.needs
        if origin.root_number not in needs:
            needs[origin.root_number] = DeviceNeeds()
        return needs[origin.root_number]

    def note_use(self, resource: Resource, batch: Batch, command: Origin) -> None:
        if resource.note_use(batch.seq, command.stack):
            self.unstored.note_change(resource)

    def doubt(self, origin: Origin, item: Object, reason: str) -> None:
        """The resource, or that of a view, may be used unseen from now on."""
        if self.finds_waste:
            self.needs(origin).doubt(self.use(origin).viewed_by(item), reason)

    def leave_unchecked(self, gap: int, origin: Origin) -> None:
        known = self.state.unchecked
        if gap not in known:
            known[gap] = Unchecked(gap, origin.stack)
        known[gap].count += 1

    def thread_gauges(self, thread: int) -> Gauges:
        state = self.state
        if thread not in state.thread_gauges:
            state.thread_gauges[thread] = Gauges(state.new_peaks, state.gauges)
        return state.thread_gauges[thread]

    def next_object_id(self) -> int:
        self.state.last_object += 1
        return self.state.last_object

    def being_created(self, caller: Caller) -> Object:
        """The object that the caller's call is creating."""
        call, root, kind = caller.call, caller.root, caller.command.creates
        if call.creating is not None:
            return call.creating
        if kind == "VkBuffer" or kind == "VkImage":
            call.creating = Resource(self.next_object_id(), caller, root, call.given)
        elif kind == "VkDeviceMemory" and isinstance(root, Device):
            call.creating = Memory(self.next_object_id(), caller, root, call.given)
        else:
            call.creating = Object(self.next_object_id(), caller, root, call.given)
        return call.creating

    def typed(self, caller: Caller, object_type: int, handle: int) -> Object | None:
        return caller.root.find(OBJECT_TYPES.get(object_type, ""), handle)

    def resource(self, caller: Caller, type: str, handle: int) -> Resource | None:
        found = caller.root.find(type, handle)
        return found if isinstance(found, Resource) else None

    def memory(self, caller: Caller, handle: int, struct: str = "") -> Memory | None:
        """Reports a handle that is none."""
        found = caller.root.find("VkDeviceMemory", handle)
        if isinstance(found, Memory):
            return found
        self.report_dead(caller, "VkDeviceMemory", handle, struct)
        return None

    def resource_to_bind(
        self, caller: Caller, type: str, handle: int, struct: str = ""
    ) -> Resource | None:
        """Reports a handle that is none."""
        found = self.resource(caller, type, handle)
        if found is None:
            self.report_dead(caller, type, handle, struct)
        return found

    def report_dead(self, caller: Caller, type: str, handle: int, struct: str = "") -> None:
        root = caller.root
        if type == "VkDeviceMemory":
            event: DeadHandle = UnknownMemory(caller, root.type, type, handle, struct)
        elif root.knows_all(type):
            event = DeadHandle(caller, root.type, type, handle, struct)
        else:
            self.leave_unchecked(UNSEEN_CREATES, caller)
            return
        if dead := root.find_dead(type, handle):
            event.dead, event.earlier = dead, dead.ended_by
            event.about = dead if isinstance(dead, Resource) else None
        else:
            others = [other.find(type, handle) for other in self.state.roots.values()]
            event.elsewhere = next(filter(None, others), None)
        self.judge.judge(event)

    def request(self, caller: Caller, operation: Operation) -> None:
        """Judges it now. It takes effect with its call's result."""
        self.judge.judge(operation)
        operation.seq = self.clock.tick()
        caller.call.pending.append(operation)

    def at_once(self, operation: Operation) -> None:
        """For a command that cannot fail."""
        self.judge.judge(operation)
        operation.seq = self.clock.tick()
        self.unstored.operations.append(operation)

    def _new_caller(self, key: bytes) -> Caller:
        state, fields = self.state, OriginFields(key)
        if state.callers.is_full:
            state.forget_caches()
        state.last_origin += 1
        layer = state.code.layers_by_stack.get(fields.stack, "")
        gauges = self.thread_gauges(fields.thread)
        caller = Caller(state.last_origin, key, layer, self.clock, gauges)
        state.callers.put(key, caller)
        caller.root = state.roots[fields.root]
        caller.call = state.calls.setdefault((fields.thread, fields.depth), Call())
        self.rows.origins.add(
            id=caller.id, thread=caller.thread, command_id=fields.command, stack_id=caller.stack
        )
        return caller
