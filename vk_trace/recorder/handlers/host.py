"""Handlers for the callbacks that allocate and free host memory. They are most of a journal."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.planning import Planner
from vk_trace.recorder.model.calls import AllocationPlan, Call, Caller
from vk_trace.recorder.model.commands import CACHE_SCOPE, COMMAND_SCOPE, OBJECT_SCOPE
from vk_trace.recorder.model.host import HostMemory, MovedHostMemory
from vk_trace.recorder.model.host_events import HostAllocation, UnexpectedFree, WildFree
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.unstored import UNSEEN, HostEnd


@final
class HostAllocations:
    def __init__(self, context: Context, planner: Planner) -> None:
        self._context: Final = context
        self._planner: Final = planner
        self._state: Final = context.state
        self._clock: Final = context.clock
        self._live: Final = context.state.host_allocations

    def on_host_alloc(self, record: records.HostAllocRecord) -> None:
        plan, address = self._planner.for_allocation(record.request), record.address
        if plan.is_routine and address and self._live.find(address) is None:
            owner, clock = plan.owner or self._context.being_created(plan.caller), self._clock
            memory = HostMemory(address, record.size, plan.site, owner, clock.tick(), clock.time)
            self._begin(memory)
        else:
            self._judge_and_begin(plan, self._event(plan, address, record.size))

    def on_host_free(self, record: records.HostFreeRecord) -> None:
        plan, memory = self._planner.for_free(record.callback), self._live.find(record.address)
        caller = plan.caller
        if memory is None:
            self._wild_free(caller, record.address)
            return
        scope = memory.site.scope
        is_unexpected = (scope == OBJECT_SCOPE and plan.object_scope_is_unexpected) or (
            scope == CACHE_SCOPE and plan.cache_scope_is_unexpected
        )
        if is_unexpected and memory.owner is not caller.call.destroying:
            self._context.judge.judge(UnexpectedFree(caller, memory, caller.call.destroying))
        self._unlist(memory)
        self._end(memory, caller.id)

    def end_unseen(self, memory: HostMemory) -> None:
        """It was freed above the layer."""
        self._unlist(memory)
        self._end(memory, UNSEEN)

    def _begin(self, memory: HostMemory) -> None:
        self._list(memory)
        memory.owner.host_count += 1
        memory.site.gauge.add(memory.size, memory.seq)
        memory.site.origin.gauges.host.add(memory.size, memory.seq)
        self._state.totals.host_allocations += 1
        self._state.unstored.host_allocations.append(memory)

    def _end(self, memory: HostMemory, origin_id: int) -> None:
        memory.is_alive = False
        memory.owner.host_count -= 1
        memory.site.gauge.remove(memory.size)
        memory.site.origin.gauges.host.remove(memory.size)
        end = HostEnd(memory, self._clock.tick(), self._clock.time, origin_id)
        self._state.unstored.host_ends.append(end)

    def _list(self, memory: HostMemory) -> None:
        self._live.add(memory)
        if memory.site.is_apps:
            self._state.extents.add(memory.key, memory.size)

    def _unlist(self, memory: HostMemory) -> None:
        self._live.remove(memory)
        if memory.site.is_apps:
            self._state.extents.remove(memory.key, memory.size)

    # ---- What is not routine ----

    def _call_of(self, plan: AllocationPlan) -> Call:
        """vkDeferredOperationJoinKHR continues the call that was deferred."""
        if plan.caller.command.joins and plan.subject:
            return self._state.deferred_calls.get(plan.subject.id) or plan.caller.call
        return plan.caller.call

    def _event(self, plan: AllocationPlan, address: int, size: int) -> HostAllocation:
        given = self._call_of(plan).given
        return HostAllocation(plan.site, plan.subject, plan.caller.root, given, address, size)

    def _judge_and_begin(self, plan: AllocationPlan, event: HostAllocation) -> None:
        call, clock, site = self._call_of(plan), self._clock, plan.site
        owner, is_in_command = self._owner_of(plan, call), bool(plan.caller.command.name)
        if event.address:
            self._clear_the_way(event)
        self._context.judge.judge(event)
        seq = clock.tick()
        if event.original:
            moved = MovedHostMemory(event.address, event.size, site, owner, seq, clock.time)
            moved.replaced_seq = event.original.seq
            memory: HostMemory = moved
        else:
            memory = HostMemory(event.address, event.size, site, owner, seq, clock.time)
        if not event.address:  # it ends as it begins, so that the trace has the failure
            call.callback_failed |= event.size != 0 and is_in_command
            memory.is_alive = False
            self._state.unstored.host_ends.append(HostEnd(memory, memory.seq, memory.time, UNSEEN))
            return
        self._begin(memory)
        if site.scope == COMMAND_SCOPE and is_in_command:
            call.command_scoped.append(memory)

    def _owner_of(self, plan: AllocationPlan, call: Call) -> Object:
        command = plan.caller.command
        if command.joins and plan.owner is plan.subject and call.creating:
            return call.creating
        if command.names and call.named and call.named.is_alive:  # the driver's copy of the name
            return call.named
        return plan.owner or self._context.being_created(plan.caller)

    def _clear_the_way(self, event: HostAllocation) -> None:
        """Deals with the live ones that a new one overlaps."""
        while other := self._overlapped_by(event):
            # malloc makes no overlaps.
            if event.site.is_apps and other.site.is_apps and not other.site.may_be_freed_unseen:
                event.overlaps = other
                if other.address != event.address:
                    return
                self._state.handed_out_twice.add(other.address)
            self.end_unseen(other)

    def _overlapped_by(self, event: HostAllocation) -> HostMemory | None:
        other = self._live.find(event.address)
        if other or not event.site.is_apps:
            return other
        start = self._state.extents.overlapping(event.address, event.size)
        return None if start is None else self._live.find(start)

    def _wild_free(self, caller: Caller, address: int) -> None:
        state = self._state
        if address in state.handed_out_twice:
            state.handed_out_twice.remove(address)
            return
        has_dead_handle = bool(caller.command.destroys) and caller.call.destroys_unknown
        was_freed = state.unstored.was_freed(address)
        self._context.judge.judge(WildFree(caller, address, was_freed, has_dead_handle))

    # ---- Reallocation ----

    def on_host_move(self, record: records.HostMoveRecord) -> None:
        """Sets it aside: another thread may get its address before this one is heard of."""
        caller = self._planner.caller(records.CallbackFields(record.callback))
        if memory := self._live.find(record.address):
            self._unlist(memory)
            caller.call.moving = memory
        else:
            self._wild_free(caller, record.address)

    def on_host_realloc(self, record: records.HostReallocRecord) -> None:
        plan = self._planner.for_allocation(record.request)
        original, plan.caller.call.moving = plan.caller.call.moving, None
        event = self._event(plan, record.address, record.size)
        event.is_reallocation, event.original = True, original
        event.content_lost = bool(record.content_lost)
        if original and event.size and not event.address:  # it failed, so the original stands
            if successor := self._live.find(original.address):
                self.end_unseen(successor)
            self._list(original)
        elif original:
            self._end(original, plan.caller.id)
        if event.size or event.address:
            self._judge_and_begin(plan, event)
