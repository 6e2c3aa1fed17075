"""Works out what a kind of host callback means, the first time that it is seen."""

from __future__ import annotations

from vk_trace.journal import ffi, view
from vk_trace.model.blocks import Plan
from vk_trace.model.calls import (
    CACHE_SCOPE,
    CACHE_TYPES,
    COMMAND_SCOPE,
    DEVICE_SCOPE,
    INSTANCE_SCOPE,
    OBJECT_SCOPE,
    SCOPES,
)
from vk_trace.model.events import BlockRequest, Callback, scope_name
from vk_trace.model.rows import fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.objects import Object
    from vk_trace.model.state import Report, State

_ORIGIN_SIZE = ffi.sizeof("struct origin")


def plan_callback(state: State, report: Report, time: int, key: bytes, what: str) -> Plan:
    """For a `struct callback`: a free or a notification."""
    plan = _plan(state, time, key)
    plan.findings = report(Callback(plan, what))
    command = plan.origin.command
    judged = (OBJECT_SCOPE, CACHE_SCOPE) if command.name else ()
    plan.unexpected_scopes = tuple(
        scope for scope in judged if not command.may_allocate(scope, plan.subject is not None)
    )
    return plan


def plan_request(state: State, report: Report, time: int, key: bytes, watched: bool) -> Plan:
    """For a `struct request`. `watched` says that some rule wants to see every block."""
    plan, raw = _plan(state, time, key), view("struct request *", key)
    plan.scope, plan.alignment, plan.is_apps = raw.scope, raw.alignment, plan.allocator.is_apps
    plan.is_for_surface = _is_for_surface(plan)
    plan.owner = _owner(plan)
    known = 0 <= plan.scope < len(SCOPES)
    plan.gauge = state.gauges[f"host.{SCOPES[plan.scope] if known else 'invalid'}"]

    site = plan.origin.id, plan.scope, plan.alignment, plan.is_apps
    if site not in state.sites:
        state.sites[site] = state.last_site = state.last_site + 1
        state.rows.host_sites += (
            state.last_site, plan.origin.id, scope_name(plan.scope), fit(plan.alignment),
            "app" if plan.is_apps else "injected",
        )  # fmt: skip
    plan.site = state.sites[site]

    plan.findings = [*report(Callback(plan, "an allocation")), *report(BlockRequest(plan, ""))]
    plan.quick = not (
        watched
        or state.app_has_allocators
        or plan.scope == COMMAND_SCOPE
        or plan.origin.command.joins
        or plan.origin.command.names
        or plan.findings
    )
    return plan


def _plan(state: State, time: int, key: bytes) -> Plan:
    origin, raw = state.at(time, key[:_ORIGIN_SIZE]), view("struct callback *", key)
    plan = state.plans[key] = Plan()
    plan.origin, plan.allocator = origin, state.allocators[raw.allocator]
    plan.driver, command = raw.driver, origin.command
    if not (command.reaches_all_drivers or command.creates == "VkSurfaceKHR"):
        origin.owner.instance.working_drivers.add(raw.driver)
    plan.subject = subject = origin.owner.objects.get((origin.command.subject_type, raw.subject))
    if subject:  # its handle will mean something else once it is destroyed
        if subject.plan_keys is None:
            subject.plan_keys = []
        subject.plan_keys.append(key)
    return plan


def _is_for_surface(plan: Plan) -> bool:
    """Newer loaders have the driver create its surface in whichever command first uses it."""
    command = plan.origin.command
    uses_surface = any(word in command.name for word in ("Surface", "Swapchain", "PresentRect"))
    return (
        uses_surface
        and command.creates != "VkSurfaceKHR"
        and plan.scope == OBJECT_SCOPE
        and plan.allocator.owner is plan.origin.owner.instance
    )


def _owner(plan: Plan) -> Object | None:
    owner, subject = plan.origin.owner, plan.subject
    if plan.scope == INSTANCE_SCOPE or plan.is_for_surface:
        return owner.instance
    if plan.scope == DEVICE_SCOPE:
        return owner
    if plan.scope == CACHE_SCOPE and subject and subject.type in CACHE_TYPES:
        return subject
    return None if plan.origin.command.creates else subject or owner
