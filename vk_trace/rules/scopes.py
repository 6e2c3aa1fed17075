"""Rules for which allocator serves a host block, and how long the block may live."""

from __future__ import annotations

from vk_trace.built.registry import RESULTS
from vk_trace.model.calls import (
    CACHE_SCOPE,
    CACHE_TYPES,
    COMMAND_SCOPE,
    INSTANCE_SCOPE,
    OBJECT_SCOPE,
)
from vk_trace.model.events import (
    BlockRequest,
    CallEnded,
    HostAllocation,
    OwnerGone,
    UnexpectedFree,
    scope_name,
)
from vk_trace.model.objects import Owner
from vk_trace.rules.api import rule
from vk_trace.rules.callbacks import REPORT_IT
from vk_trace.text import counted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.blocks import Allocator, Block


def _amount(blocks: list[Block]) -> str:
    return f"{counted(len(blocks), 'block')} ({sum(block[2] for block in blocks):,} bytes)"


def _nearest_allocators(block: HostAllocation) -> list[Allocator]:
    """Those that may serve the block: none if the app gave none, or if the owner is unclear."""
    plan, owner = block.plan, block.origin.owner
    subject, command = plan.subject, block.origin.command
    if plan.scope == INSTANCE_SCOPE:
        return list(filter(None, [owner.instance.allocator]))
    inherited = owner.allocator or owner.instance.allocator
    of_subject = subject.allocator if subject else None
    names_cache = bool(subject and subject.type in CACHE_TYPES)
    if plan.scope == COMMAND_SCOPE or command.joins:
        nearest = [block.call.given, of_subject]
    elif plan.scope == CACHE_SCOPE:
        nearest = [of_subject if names_cache else block.call.given]
    elif plan.scope == OBJECT_SCOPE:
        nearest = [block.call.given or (None if names_cache else of_subject)]
    else:
        nearest = []
    if plan.scope == COMMAND_SCOPE and not block.call.given and names_cache:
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
    plan, command = block.plan, block.origin.command
    if not command.name or plan.origin.is_loader or plan.is_for_surface or block.original:
        return None
    if not command.may_allocate(plan.scope, plan.subject is not None):
        return None
    if plan.scope == COMMAND_SCOPE and not (command.creates or plan.subject):
        return None  # it may be working on any of the objects that it names
    nearest = _nearest_allocators(block)
    if not nearest or any(plan.allocator.same_as(allocator) for allocator in nearest):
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
    blocks = [block for block in call.command_blocks if not block[3].origin.is_loader]
    return f"{call.command} kept {_amount(blocks)} of command scope" if blocks else None


@rule("scope-alloc-site", BlockRequest, blame="driver", advice=REPORT_IT)
def allocation_site(request: BlockRequest) -> str | None:
    """An object- or cache-scope block is allocated in a command that may not allocate one."""
    plan, command = request.plan, request.origin.command
    if not command.name or plan.origin.is_loader or plan.is_for_surface:
        return None
    if command.may_allocate(plan.scope, plan.subject is not None):
        return None
    return f"{command.name} allocated in {scope_name(plan.scope)} scope, which it may not"


@rule("scope-free-site", UnexpectedFree, blame="driver", severity="warning", advice=REPORT_IT)
def free_site(free: UnexpectedFree) -> str | None:
    """Such a block is freed neither by its owner's destroy nor by a command that may allocate
    that scope."""
    _, _, size, plan, owner = free.block
    destroying = free.origin.call.destroying
    if isinstance(owner, Owner) or not owner.handle or free.origin.is_loader:
        return None  # its real owner is something inside the driver
    if free.origin.command.destroys and (
        destroying is None or isinstance(destroying, Owner) or destroying.family is owner.family
    ):
        return None
    if free.origin.command.subject_type == "VkPipeline":  # releasing its captured data
        return None
    return f"{free.command} freed a {scope_name(plan.scope)}-scope block of {owner} ({size} bytes)"


@rule(
    "scope-outlives-owner",
    OwnerGone,
    blame="driver",
    severity="warning",
    advice="This is a leak in the driver. " + REPORT_IT,
)
def outlives_owner(gone: OwnerGone) -> str | None:
    """A block of a destroyed owner is still alive when the device or instance is gone."""

    def outlives(block: Block) -> bool:
        _, _, size, plan, owner = block
        if plan.scope == COMMAND_SCOPE or not owner.handle or not size:
            return False  # other rules cover these
        # What the app leaked may be holding on to the blocks of others.
        return (
            not gone.origin.owner.has_leaks
            if isinstance(owner, Owner)
            else not owner.family.members
        )

    blocks = [block for block in gone.blocks if outlives(block)]
    if not blocks:
        return None
    first = blocks[0]
    return (
        f"{gone.command} left {_amount(blocks)} of destroyed objects, the first from "
        f"{first[3].origin.command.name or 'a driver thread'} for {first[4]}"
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
    blocks = [b for b in call.orphans if b[3].scope != COMMAND_SCOPE and not b[3].origin.is_loader]
    return f"{call.command} failed and left {_amount(blocks)} behind" if blocks else None
