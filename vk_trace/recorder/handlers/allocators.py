"""Handlers for the allocators themselves, and for the driver's notifications."""

from typing import Final, final

from vk_trace.built import records
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.planning import Planner
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.commands import scope_name
from vk_trace.recorder.model.host_events import AllocatorGiven, Callback, Notification, Reentry


@final
class Allocators:
    def __init__(self, context: Context, planner: Planner) -> None:
        self._context: Final = context
        self._planner: Final = planner

    def on_allocator(self, record: records.AllocatorRecord) -> None:
        state = self._context.state
        new = state.allocators[record.allocator] = Allocator(record)
        if new.is_apps and not state.app_has_allocators:
            state.app_has_allocators = True
            state.allocation_plans.clear()

    def on_given(self, record: records.GivenRecord) -> None:
        caller = self._context.caller(record.origin)
        caller.call.given = given = self._context.state.allocators[record.allocator]
        if caller.call.creating is caller.root:
            caller.root.allocator = given
        self._context.judge.judge(AllocatorGiven(caller, given))

    def on_reentry(self, record: records.ReentryRecord) -> None:
        self._context.judge.judge(Reentry(self._context.caller(record.origin)))

    def on_internal(self, record: records.InternalRecord) -> None:
        callback = records.CallbackFields(record.callback)
        context, caller = self._context, self._planner.caller(callback)
        context.judge.judge(Callback(caller, "a notification"))
        balances, scope = caller.root.instance.internal_bytes, record.scope
        change = -record.size if record.freed else record.size
        balance = balances.get(scope, 0) + change
        context.judge.judge(Notification(caller, record.internal_type, scope, balance))
        balances[scope] = max(balance, 0)
        context.rows.notifications.add(
            seq=context.clock.tick(),
            time_ns=context.clock.time,
            origin=caller.id,
            size=change,
            scope=scope_name(scope),
        )
