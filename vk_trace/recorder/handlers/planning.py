"""Works out what a kind of host callback means, the first time that it is seen."""

from typing import Final, final

from vk_trace.built.records import CallbackFields, RequestFields
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.model.calls import AllocationPlan, Caller, FreePlan, Plan
from vk_trace.recorder.model.commands import (
    CACHE_SCOPE,
    CACHE_TYPES,
    COMMAND_SCOPE,
    DEVICE_SCOPE,
    INSTANCE_SCOPE,
    OBJECT_SCOPE,
    scope_name,
)
from vk_trace.recorder.model.host import Site
from vk_trace.recorder.model.host_events import Callback, HostAllocation, HostRequest
from vk_trace.recorder.model.objects import Object
from vk_trace.store.terms import SCOPES


@final
class Planner:
    """Asking for a plan counts whatever its callbacks break."""

    def __init__(self, context: Context) -> None:
        self._context: Final = context
        self._state: Final = context.state
        self._is_watched: Final = context.judge.has_users_rules_for(HostAllocation)

    def caller(self, callback: CallbackFields) -> Caller:
        caller = self._context.caller(callback.origin)
        if caller.is_interposed:
            caller.root.instance.is_interposed = True
        if not (caller.command.reaches_all_drivers or caller.command.creates == "VkSurfaceKHR"):
            caller.root.instance.working_drivers.add(callback.driver)
        return caller

    def for_free(self, key: bytes) -> FreePlan:
        """Of a `struct callback`."""
        plan = self._state.free_plans.get(key)
        if plan and plan.is_current:
            _count_again(plan)
            return plan
        callback = CallbackFields(key)
        caller = self.caller(callback)
        plan = FreePlan(caller, _subject(caller, callback))
        plan.broken = self._context.judge.judge_for_all(Callback(caller, "a free"))
        plan.object_scope_is_unexpected = _is_unexpected(plan, OBJECT_SCOPE)
        plan.cache_scope_is_unexpected = _is_unexpected(plan, CACHE_SCOPE)
        self._state.free_plans.put(key, plan)
        return plan

    def for_allocation(self, key: bytes) -> AllocationPlan:
        """Of a `struct request`."""
        plan = self._state.allocation_plans.get(key)
        if plan and plan.is_current:
            _count_again(plan)
            return plan
        request, judge = RequestFields(key), self._context.judge
        callback = CallbackFields(request.callback)
        caller = self.caller(callback)
        plan = AllocationPlan(caller, _subject(caller, callback))
        plan.site = self._site(caller, callback, request)
        plan.owner = _owner(plan)
        plan.broken = judge.judge_for_all(Callback(caller, "an allocation"))
        plan.broken += judge.judge_for_all(HostRequest(plan.site, plan.subject))
        plan.is_routine = not (
            self._is_watched
            or self._state.app_has_allocators
            or request.scope == COMMAND_SCOPE
            or caller.command.joins
            or caller.command.names
            or plan.broken
        )
        self._state.allocation_plans.put(key, plan)
        return plan

    def _site(self, caller: Caller, callback: CallbackFields, request: RequestFields) -> Site:
        state, scope, alignment = self._state, request.scope, request.alignment
        key = caller.id, callback.allocator, callback.driver, scope, alignment
        if key not in state.sites:
            state.last_site += 1
            series = f"host.{SCOPES[scope] if 0 <= scope < len(SCOPES) else 'invalid'}"
            site = state.sites[key] = Site(
                id=state.last_site,
                origin=caller,
                instance=caller.root.instance,
                allocator=state.allocators[callback.allocator],
                driver=callback.driver,
                scope=scope,
                alignment=alignment,
                gauge=state.gauges.series(series),
            )
            self._context.rows.host_sites.add(
                id=site.id,
                origin=caller.id,
                scope=scope_name(scope),
                alignment=alignment,
                allocator="app" if site.is_apps else "injected",
            )
        return state.sites[key]


def _count_again(plan: Plan) -> None:
    for tally in plan.broken:
        tally.count += 1


def _subject(caller: Caller, callback: CallbackFields) -> Object | None:
    return caller.root.find(caller.command.subject_type, callback.subject)


def _is_unexpected(plan: Plan, scope: int) -> bool:
    command = plan.caller.command
    return bool(command.name) and not command.may_allocate(scope, plan.subject is not None)


def _owner(plan: AllocationPlan) -> Object | None:
    root, subject, scope = plan.caller.root, plan.subject, plan.site.scope
    if scope == INSTANCE_SCOPE or plan.site.is_for_surface:
        return root.instance
    if scope == DEVICE_SCOPE:
        return root
    if scope == CACHE_SCOPE and subject and subject.type in CACHE_TYPES:
        return subject
    return None if plan.caller.command.creates else subject or root
