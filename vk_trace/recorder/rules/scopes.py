"""Rules for which allocator serves a host allocation, and how long that may live."""

from vk_trace.basics.text import counted
from vk_trace.built.registry import RESULTS
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.commands import (
    CACHE_SCOPE,
    CACHE_TYPES,
    COMMAND_SCOPE,
    INSTANCE_SCOPE,
    OBJECT_SCOPE,
    scope_name,
)
from vk_trace.recorder.model.host import HostMemory
from vk_trace.recorder.model.host_events import (
    CallEnded,
    HostAllocation,
    HostRequest,
    RootGone,
    UnexpectedFree,
)
from vk_trace.recorder.model.objects import Root
from vk_trace.recorder.rules.api import rule
from vk_trace.recorder.rules.callbacks import REPORT_IT


def _amount(left: list[HostMemory]) -> str:
    return (
        f"{counted(len(left), 'host allocation')} ({sum(memory.size for memory in left):,} bytes)"
    )


def _nearest_allocators(new: HostAllocation) -> list[Allocator]:
    """Those that may serve it: none if the app gave none, or if the owner is unclear."""
    site, root = new.site, new.root
    subject, command = new.subject, new.origin.command
    if site.scope == INSTANCE_SCOPE:
        return list(filter(None, [root.instance.allocator]))
    inherited = root.allocator or root.instance.allocator
    of_subject = subject.allocator if subject else None
    names_cache = bool(subject and subject.type in CACHE_TYPES)
    if site.scope == COMMAND_SCOPE or command.joins:
        nearest = [new.given, of_subject]
    elif site.scope == CACHE_SCOPE:
        nearest = [of_subject if names_cache else new.given]
    elif site.scope == OBJECT_SCOPE:
        nearest = [new.given or (None if names_cache else of_subject)]
    else:
        nearest = []
    if site.scope == COMMAND_SCOPE and not new.given and names_cache:
        nearest.append(inherited)  # either the cache or the new object is what is being worked on
    return list(filter(None, nearest)) or list(filter(None, [inherited]))


@rule(
    "select-not-most-specific",
    HostAllocation,
    blame="driver",
    severity="warning",
    advice="Expect this driver to use the device's allocator instead of the one you pass.",
)
def not_most_specific(new: HostAllocation) -> str | None:
    """The allocator used is not the nearest that the app gave: object, cache or pool, then
    device, then instance."""
    site, command = new.site, new.origin.command
    if not command.name or site.origin.is_loader or site.is_for_surface or new.original:
        return None
    if not command.may_allocate(site.scope, new.subject is not None):
        return None
    if site.scope == COMMAND_SCOPE and not (command.creates or new.subject):
        return None  # it may be working on any of the objects that it names
    nearest = _nearest_allocators(new)
    if not nearest or any(site.allocator.same_as(allocator) for allocator in nearest):
        return None
    return (
        f"{command.name} took {new.size} bytes of {new.scope} scope from another "
        "allocator than the nearest that the app gave"
    )


@rule(
    "scope-command-survives",
    CallEnded,
    blame="driver",
    advice="Do not serve this driver's command scope from an arena that is reset after each call.",
)
def command_survives(call: CallEnded) -> str | None:
    """Command-scope memory is alive when its command returns, or its deferred operation ends."""
    left = call.command_scoped
    return f"{call.command} kept {_amount(left)} of command scope" if left else None


@rule("scope-alloc-site", HostRequest, blame="driver", advice=REPORT_IT)
def allocation_site(request: HostRequest) -> str | None:
    """A command makes a host allocation of object or cache scope, and may not."""
    site, command = request.site, request.origin.command
    if not command.name or site.origin.is_half_seen or site.is_for_surface:
        return None
    if command.may_allocate(site.scope, request.subject is not None):
        return None
    return f"{command.name} allocated in {scope_name(site.scope)} scope, which it may not"


@rule("scope-free-site", UnexpectedFree, blame="driver", severity="warning", advice=REPORT_IT)
def free_site(free: UnexpectedFree) -> str | None:
    """One of those is freed neither by its owner's destroy nor by a command that may allocate
    that scope."""
    size, site, owner = free.memory.size, free.memory.site, free.memory.owner
    destroying = free.destroying
    if isinstance(owner, Root) or not owner.handle or free.origin.is_half_seen:
        return None  # its real owner is something inside the driver
    if free.origin.command.destroys and (
        free.origin.is_loader
        or destroying is None
        or isinstance(destroying, Root)
        or destroying.is_related_to(owner)
    ):
        return None
    if free.origin.command.subject_type == "VkPipeline":  # releasing its captured data
        return None
    return f"{free.command} freed {size} {scope_name(site.scope)}-scope bytes of {owner}"


def _outlives(memory: HostMemory, gone: Root) -> bool:
    owner = memory.owner
    if memory.site.scope == COMMAND_SCOPE or not owner.handle or not memory.size:
        return False  # other rules cover these
    # What the app leaked may be holding on to the host allocations of others.
    return not (gone.has_leaks if isinstance(owner, Root) else owner.has_living_family)


@rule(
    "scope-outlives-owner",
    RootGone,
    blame="driver",
    severity="warning",
    advice="This is a leak in the driver. " + REPORT_IT,
)
def outlives_owner(gone: RootGone) -> str | None:
    """A destroyed owner's host allocation is still alive when the device or instance is gone."""
    left = [memory for memory in gone.allocations if _outlives(memory, gone.root)]
    if not left:
        return None
    first = left[0]
    return (
        f"{gone.command} left {_amount(left)} of destroyed objects, the first from "
        f"{first.site.origin.command.name or 'a driver thread'} for {first.owner}"
    )


@rule("oom-wrong-result", CallEnded, blame="driver", advice=REPORT_IT)
def wrong_result(call: CallEnded) -> str | None:
    """A callback returned NULL, and the command failed with something other than out of host
    memory."""
    result = RESULTS.get(call.result, call.result)
    if call.callback_failed and call.result < 0 and result != "VK_ERROR_OUT_OF_HOST_MEMORY":
        return f"{call.command} returned {result} after a host allocation failed"
    return None


@rule("oom-create-leak", CallEnded, blame="driver", severity="warning", advice=REPORT_IT)
def create_leak(call: CallEnded) -> str | None:
    """A failed create left host allocations behind."""
    if call.result >= 0 or call.origin.command.subject_type.endswith("Pool"):  # a pool keeps them
        return None
    left = [memory for memory in call.orphans if memory.site.scope != COMMAND_SCOPE]
    return f"{call.command} failed and left {_amount(left)} behind" if left else None
