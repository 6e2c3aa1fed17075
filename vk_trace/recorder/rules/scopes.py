"""Rules for which allocator serves a host block, and how long the block may live."""

from __future__ import annotations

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
from vk_trace.recorder.model.events import (
    BlockRequest,
    CallEnded,
    HostAllocation,
    OwnerGone,
    UnexpectedFree,
)
from vk_trace.recorder.model.host import Block
from vk_trace.recorder.model.objects import Owner
from vk_trace.recorder.rules.api import rule
from vk_trace.recorder.rules.callbacks import REPORT_IT


def _amount(blocks: list[Block]) -> str:
    return f"{counted(len(blocks), 'block')} ({sum(block.size for block in blocks):,} bytes)"


def _nearest_allocators(block: HostAllocation) -> list[Allocator]:
    """Those that may serve the block: none if the app gave none, or if the owner is unclear."""
    site, owner = block.site, block.owner
    subject, command = block.subject, block.origin.command
    if site.scope == INSTANCE_SCOPE:
        return list(filter(None, [owner.instance.allocator]))
    inherited = owner.allocator or owner.instance.allocator
    of_subject = subject.allocator if subject else None
    names_cache = bool(subject and subject.type in CACHE_TYPES)
    if site.scope == COMMAND_SCOPE or command.joins:
        nearest = [block.given, of_subject]
    elif site.scope == CACHE_SCOPE:
        nearest = [of_subject if names_cache else block.given]
    elif site.scope == OBJECT_SCOPE:
        nearest = [block.given or (None if names_cache else of_subject)]
    else:
        nearest = []
    if site.scope == COMMAND_SCOPE and not block.given and names_cache:
        nearest.append(inherited)  # either the cache or the new object is what is being worked on
    return list(filter(None, nearest)) or list(filter(None, [inherited]))


@rule(
    "select-not-most-specific",
    HostAllocation,
    blame="driver",
    severity="warning",
    advice="Expect this driver to use the device's allocator instead of the one you pass.",
)
def not_most_specific(block: HostAllocation) -> str | None:
    """The allocator used is not the nearest that the app gave: object, cache or pool, then
    device, then instance."""
    site, command = block.site, block.origin.command
    if not command.name or site.origin.is_loader or site.is_for_surface or block.original:
        return None
    if not command.may_allocate(site.scope, block.subject is not None):
        return None
    if site.scope == COMMAND_SCOPE and not (command.creates or block.subject):
        return None  # it may be working on any of the objects that it names
    nearest = _nearest_allocators(block)
    if not nearest or any(site.allocator.same_as(allocator) for allocator in nearest):
        return None
    return (
        f"{command.name} took a {block.scope}-scope block of {block.size} bytes from another "
        "allocator than the nearest that the app gave"
    )


@rule(
    "scope-command-survives",
    CallEnded,
    blame="driver",
    advice="Do not serve this driver's command scope from an arena that is reset after each call.",
)
def command_survives(call: CallEnded) -> str | None:
    """A command-scope block is alive when its command returns, or its deferred operation ends."""
    blocks = call.command_blocks
    return f"{call.command} kept {_amount(blocks)} of command scope" if blocks else None


@rule("scope-alloc-site", BlockRequest, blame="driver", advice=REPORT_IT)
def allocation_site(request: BlockRequest) -> str | None:
    """An object- or cache-scope block is allocated in a command that may not allocate one."""
    site, command = request.site, request.origin.command
    if not command.name or site.origin.is_half_seen or site.is_for_surface:
        return None
    if command.may_allocate(site.scope, request.subject is not None):
        return None
    return f"{command.name} allocated in {scope_name(site.scope)} scope, which it may not"


@rule("scope-free-site", UnexpectedFree, blame="driver", severity="warning", advice=REPORT_IT)
def free_site(free: UnexpectedFree) -> str | None:
    """Such a block is freed neither by its owner's destroy nor by a command that may allocate
    that scope."""
    size, site, owner = free.block.size, free.block.site, free.block.owner
    destroying = free.destroying
    if isinstance(owner, Owner) or not owner.handle or free.origin.is_half_seen:
        return None  # its real owner is something inside the driver
    if free.origin.command.destroys and (
        free.origin.is_loader
        or destroying is None
        or isinstance(destroying, Owner)
        or destroying.is_related_to(owner)
    ):
        return None
    if free.origin.command.subject_type == "VkPipeline":  # releasing its captured data
        return None
    return f"{free.command} freed a {scope_name(site.scope)}-scope block of {owner} ({size} bytes)"


def _outlives(block: Block, gone: Owner) -> bool:
    owner = block.owner
    if block.site.scope == COMMAND_SCOPE or not owner.handle or not block.size:
        return False  # other rules cover these
    # What the app leaked may be holding on to the blocks of others.
    return not (gone.has_leaks if isinstance(owner, Owner) else owner.has_living_family)


@rule(
    "scope-outlives-owner",
    OwnerGone,
    blame="driver",
    severity="warning",
    advice="This is a leak in the driver. " + REPORT_IT,
)
def outlives_owner(gone: OwnerGone) -> str | None:
    """A block of a destroyed owner is still alive when the device or instance is gone."""
    blocks = [block for block in gone.blocks if _outlives(block, gone.owner)]
    if not blocks:
        return None
    first = blocks[0]
    return (
        f"{gone.command} left {_amount(blocks)} of destroyed objects, the first from "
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
    """A failed create left blocks behind."""
    if call.result >= 0 or call.origin.command.subject_type.endswith("Pool"):  # a pool keeps them
        return None
    blocks = [block for block in call.orphans if block.site.scope != COMMAND_SCOPE]
    return f"{call.command} failed and left {_amount(blocks)} behind" if blocks else None
