"""Rules for VkAllocationCallbacks: what the app provides, and how the driver calls it."""

from vk_trace.recorder.model.commands import scope_name
from vk_trace.recorder.model.host_events import (
    AllocatorGiven,
    Callback,
    HostAllocation,
    HostRequest,
    Notification,
    Reentry,
    RootGone,
    WildFree,
)
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.store.terms import SCOPES

REPORT_IT = "Report it to the driver's authors."

_REQUIRED = ("pfnAllocation", "pfnReallocation", "pfnFree")
_NULL_VUIDS = tuple(
    f"VUID-VkAllocationCallbacks-{name}-{632 + index:05}" for index, name in enumerate(_REQUIRED)
)
_EXECUTABLE = 0  # the only VkInternalAllocationType


def _is_power_of_two(number: int) -> bool:
    return number > 0 and number & (number - 1) == 0


def _address(address: int) -> str:
    return hex(address % (1 << 64))


def _where(command: str) -> str:
    return f"in {command}" if command else "between commands"


@rule("cb-null-function", AllocatorGiven, vuid=_NULL_VUIDS, advice="Set all three functions.")
def null_function(given: AllocatorGiven) -> Finding | None:
    """pfnAllocation, pfnReallocation or pfnFree is NULL."""
    missing = [i for i in range(len(_REQUIRED)) if not given.allocator.functions[i]]
    if not missing:
        return None
    names = " and ".join(_REQUIRED[index] for index in missing)
    return Finding(f"{given.command}: pAllocator has no {names}", vuid=_NULL_VUIDS[missing[0]])


@rule(
    "cb-internal-unpaired",
    AllocatorGiven,
    vuid="VUID-VkAllocationCallbacks-pfnInternalAllocation-00635",
    advice="Set both notification functions, or neither.",
)
def internal_unpaired(given: AllocatorGiven) -> str | None:
    """Only one of the two notification functions is set."""
    on_allocation, on_free = given.allocator.notifiers
    if bool(on_allocation) == bool(on_free):
        return None
    only = "pfnInternalAllocation" if on_allocation else "pfnInternalFree"
    return f"{given.command}: pAllocator has {only} without its partner"


@rule(
    "cb-calls-vulkan",
    Reentry,
    blame="allocator",
    advice="The driver may hold locks here. Queue the work and do it after the command returns.",
)
def calls_vulkan(reentry: Reentry) -> str:
    """A Vulkan command is entered from inside an allocator callback."""
    return f"{reentry.command} was called from inside an allocator callback"


@rule(
    "cb-wrong-thread",
    Callback,
    blame="driver",
    advice="Make your allocator thread-safe, whatever the specification promises.",
)
def wrong_thread(callback: Callback) -> str | None:
    """A callback runs on a thread that has never entered a command."""
    if not callback.origin.is_driver_thread or callback.origin.is_loader:
        return None
    return f"{callback.what} ran on thread {callback.thread}, which has never called Vulkan"


@rule(
    "cb-outside-command",
    Callback,
    blame="driver",
    severity="warning",
    advice="This is harmless if the app uses a command newer than this layer's registry.",
)
def outside_command(callback: Callback) -> str | None:
    """A callback runs on an app thread between the commands that the layer knows."""
    origin = callback.origin
    if callback.command or origin.is_driver_thread or origin.is_loader:
        return None
    return f"{callback.what} ran on thread {callback.thread} outside any known command"


@rule("alloc-bad-alignment", HostRequest, blame="driver", advice=REPORT_IT)
def bad_alignment(request: HostRequest) -> str | None:
    """The alignment asked for is not a power of two."""
    alignment = request.alignment
    if _is_power_of_two(alignment):
        return None
    return f"alignment {alignment}, asked for {_where(request.command)}, is not a power of two"


@rule("alloc-bad-scope", (HostRequest, Notification), blame="driver", advice=REPORT_IT)
def bad_scope(event: HostRequest | Notification) -> str | None:
    """The scope, or a notification's type, is outside its enum."""
    scope = event.scope if isinstance(event, Notification) else event.site.scope
    if not 0 <= scope < len(SCOPES):
        return f"scope {scope}, given {_where(event.command)}, is no VkSystemAllocationScope"
    if isinstance(event, Notification) and event.type != _EXECUTABLE:
        return f"type {event.type}, given {_where(event.command)}, is no VkInternalAllocationType"
    return None


@rule(
    "alloc-misaligned",
    HostAllocation,
    blame="allocator",
    advice="malloc and realloc align to 16 at most. Use posix_memalign, and copy to reallocate.",
)
def misaligned(new: HostAllocation) -> str | None:
    """The address returned is not a multiple of the alignment."""
    if not _is_power_of_two(new.alignment) or new.address % new.alignment == 0:
        return None
    function = "pfnReallocation" if new.is_reallocation else "pfnAllocation"
    return (
        f"{function} returned {_address(new.address)} {_where(new.command)}, "
        f"which is not a multiple of the alignment ({new.alignment})"
    )


@rule(
    "alloc-overlap",
    HostAllocation,
    blame="allocator",
    advice="Memory is the driver's until it frees it. A failed reallocation must not free it.",
)
def overlap(new: HostAllocation) -> str | None:
    """A host allocation overlaps a live one, as when a failed reallocation freed the original."""
    if not new.overlaps:
        return None
    other = new.overlaps
    return (
        f"{new.size} bytes at {_address(new.address)}, returned {_where(new.command)}, "
        f"overlap the live {other.size} bytes at {_address(other.address)} "
        f"from {other.site.origin.command.name}"
    )


@rule("realloc-alignment-changed", HostAllocation, blame="driver", advice=REPORT_IT)
def alignment_changed(new: HostAllocation) -> str | None:
    """A reallocation's alignment differs from the original's."""
    if not new.original or new.original.site.alignment == new.alignment:
        return None
    return (
        f"memory aligned to {new.original.site.alignment} is reallocated "
        f"{_where(new.command)} with alignment {new.alignment}"
    )


@rule(
    "realloc-content-lost",
    HostAllocation,
    blame="allocator",
    advice="Copy the smaller of the old and new sizes into the new memory.",
)
def content_lost(new: HostAllocation) -> str | None:
    """A reallocation changed the bytes that it had to keep."""
    if not (new.content_lost and new.original):
        return None
    old = new.original.size
    return (
        f"reallocating {old} bytes to {new.size} {_where(new.command)} "
        f"did not keep the first {min(old, new.size)}"
    )


@rule(
    "realloc-zero-not-free",
    HostAllocation,
    blame="allocator",
    severity="warning",
    advice="For size 0, free the original and return NULL. The driver will not free the result.",
)
def zero_not_free(new: HostAllocation) -> str | None:
    """A reallocation to size 0 returned something other than NULL."""
    if new.original and new.address and not new.size:
        return f"pfnReallocation returned {_address(new.address)} for size 0"
    return None


@rule("free-unknown-pointer", WildFree, blame="driver", advice=REPORT_IT)
def unknown_pointer(free: WildFree) -> str | None:
    """A pointer that no callback returned is freed or reallocated."""
    if free.was_freed or free.origin.is_half_seen or free.has_dead_handle:
        return None
    return f"{_address(free.address)}, released {_where(free.command)}, came from no callback"


@rule("free-double", WildFree, blame="driver", advice=REPORT_IT)
def double_free(free: WildFree) -> str | None:
    """A host allocation is freed or reallocated after it was freed."""
    if not free.was_freed or free.origin.is_half_seen or free.has_dead_handle:
        return None
    return f"{_address(free.address)}, released {_where(free.command)}, was already free"


@rule(
    "internal-unbalanced",
    (Notification, RootGone),
    blame="driver",
    severity="warning",
    advice="Do not rely on this driver's notifications for totals.",
)
def internal_unbalanced(event: Notification | RootGone) -> str | None:
    """In some scope, notified frees exceed allocations, or some remain at the end."""
    if isinstance(event, Notification):
        if event.balance >= 0:
            return None
        scope = scope_name(event.scope)
        return f"notified {scope}-scope frees exceed allocations by {-event.balance} bytes"
    root = event.root
    left = [f"{size} {scope_name(s)}-scope" for s, size in root.internal_bytes.items() if size]
    if root.has_leaks or event.is_for_loader or not left:
        return None
    return f"{' and '.join(left)} bytes were notified as allocated and never as freed"
