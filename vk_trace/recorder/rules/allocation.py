"""Rules for allocating device memory."""

from vk_trace.basics.text import size_text
from vk_trace.recorder.model.events import (
    Allocate,
    Allocated,
    Chain,
    Commitment,
    Priority,
    UnknownMemory,
)
from vk_trace.recorder.model.layout import (
    DEVICE_COHERENT,
    DEVICE_UNCACHED,
    LAZILY_ALLOCATED,
    PROTECTED,
)
from vk_trace.recorder.rules.api import Finding, rule

PORTABLE_COUNT = 4096
PORTABLE_PROTECTED_COUNT = 80
_ANDROID_HARDWARE_BUFFER = 0x400

_SUBALLOCATE = "Allocate large blocks and bind many resources into each."
_NV = "VUID-VkDedicatedAllocationMemoryAllocateInfoNV"
_ZERO_VUIDS = tuple(f"VUID-VkMemoryAllocateInfo-allocationSize-0789{n}" for n in (7, 9))
_BOTH_VUIDS = ("VUID-VkMemoryDedicatedAllocateInfo-image-01432", f"{_NV}-image-00649")
_SIZE_VUIDS = (
    "VUID-VkMemoryDedicatedAllocateInfo-image-02964",
    "VUID-VkMemoryDedicatedAllocateInfo-buffer-02965",
    f"{_NV}-image-00652",
    f"{_NV}-buffer-00653",
)
_NV_FLAG_VUIDS = (f"{_NV}-image-00650", f"{_NV}-buffer-00651")
_PRIORITY_VUIDS = (
    "VUID-VkMemoryPriorityAllocateInfoEXT-priority-02602",
    "VUID-vkSetDeviceMemoryPriorityEXT-priority-06258",
)

# The commands that take memory inside a struct: its VUIDs for a bad handle and for a foreign one.
_RANGE_VUIDS = ("VUID-VkMappedMemoryRange-memory-parameter",) * 2
_STRUCT_VUIDS = {
    "vkMapMemory2": ("VUID-VkMemoryMapInfo-memory-parameter",) * 2,
    "vkUnmapMemory2": ("VUID-VkMemoryUnmapInfo-memory-parameter",) * 2,
    "vkFlushMappedMemoryRanges": _RANGE_VUIDS,
    "vkInvalidateMappedMemoryRanges": _RANGE_VUIDS,
    "vkBindBufferMemory2": (
        "VUID-VkBindBufferMemoryInfo-memory-parameter",
        "VUID-VkBindBufferMemoryInfo-commonparent",
    ),
    "vkBindImageMemory2": (
        "VUID-VkBindImageMemoryInfo-pNext-01632",
        "VUID-VkBindImageMemoryInfo-commonparent",
    ),
}


@rule(
    "mem-type-index",
    Allocate,
    vuid="VUID-vkAllocateMemory-pAllocateInfo-01714",
    advice="Check that your search for a memory type found one.",
)
def type_index(call: Allocate) -> str | None:
    """There is no such memory type."""
    if call.memory.memory_type:
        return None
    count = call.memory.device.layout.type_count
    return f"vkAllocateMemory: memoryTypeIndex is {call.type_index}, but there are {count} types"


@rule(
    "mem-size-over-heap",
    Allocate,
    vuid="VUID-vkAllocateMemory-pAllocateInfo-01713",
    advice="Split the allocation, or choose a type in a larger heap.",
)
def size_over_heap(call: Allocate) -> str | None:
    """The allocation is larger than its heap."""
    heap = call.memory.heap
    if heap and call.size > heap.size:
        return f"vkAllocateMemory: {call.size:,} bytes exceed heap {heap.index}'s {heap.size:,}"
    return None


@rule("mem-size-zero", Allocate, vuid=_ZERO_VUIDS, advice="Skip the allocation.")
def size_zero(call: Allocate) -> Finding | None:
    """The size is 0, outside the import and export exceptions."""
    exports = call.memory.chain.export_types
    if call.size or call.imports or exports & _ANDROID_HARDWARE_BUFFER:
        return None
    vuid = _ZERO_VUIDS[bool(exports)]
    return Finding("vkAllocateMemory: allocationSize is 0", vuid=vuid)


@rule(
    "mem-count-limit",
    Allocate,
    vuid="VUID-vkAllocateMemory-maxMemoryAllocationCount-04101",
    advice=_SUBALLOCATE,
)
def count_limit(call: Allocate) -> str | None:
    """maxMemoryAllocationCount allocations are already alive."""
    device = call.memory.device
    if device.allocation_count < device.max_allocation_count:
        return None
    return (
        f"vkAllocateMemory: {device.allocation_count} allocations are alive, "
        f"and maxMemoryAllocationCount is {device.max_allocation_count}"
    )


@rule("mem-size-over-max", Allocate, severity="warning", advice="Split it: it may fail.")
def size_over_max(call: Allocate) -> str | None:
    """The size is above maxMemoryAllocationSize."""
    most = call.memory.device.max_allocation_size
    if most and call.size > most:
        return f"vkAllocateMemory: {call.size} bytes are above maxMemoryAllocationSize ({most})"
    return None


@rule(
    "mem-over-budget",
    Allocated,
    severity="warning",
    advice="Free something first, or use another heap. Over budget, drivers fail or page out.",
)
def over_budget(call: Allocated) -> str | None:
    """An allocation succeeds and takes live bytes, imports aside, past the heap or its last
    budget."""
    heap = call.memory.heap
    if not heap or call.imports or call.size > heap.size:
        return None
    limit = min(heap.budget or heap.size, heap.size)
    if heap.used + call.size <= limit:
        return None
    return (
        f"vkAllocateMemory: {size_text(call.size)} on top of {size_text(heap.used)} passes "
        f"heap {heap.index}'s {'size' if limit == heap.size else 'budget'} of {size_text(limit)}"
    )


@rule("mem-count-portability", Allocate, severity="performance", advice=_SUBALLOCATE)
def count_portability(call: Allocate) -> str | None:
    """Over 4,096 allocations are alive, or over 80 protected: the least a device must allow."""
    device = call.memory.device
    if device.allocation_count >= PORTABLE_COUNT:
        return f"vkAllocateMemory: over {PORTABLE_COUNT} allocations, which some devices refuse"
    if device.protected_count >= PORTABLE_PROTECTED_COUNT and call.memory.flags & PROTECTED:
        return (
            f"vkAllocateMemory: over {PORTABLE_PROTECTED_COUNT} protected allocations, "
            "which some devices refuse"
        )
    return None


@rule("mem-slow-type", Allocate, severity="performance", advice="Keep these for debugging.")
def slow_type(call: Allocate) -> str | None:
    """An AMD device-coherent or uncached type is used."""
    if call.memory.flags & (DEVICE_COHERENT | DEVICE_UNCACHED):
        return f"vkAllocateMemory: {call.memory.memory_type} is slow for the device"
    return None


@rule(
    "mem-unknown-handle",
    UnknownMemory,
    advice="Look for a use after vkFreeMemory, or an allocation whose result was not checked.",
)
def unknown_handle(use: UnknownMemory) -> Finding:
    """A command names memory that is freed, never existed or belongs to another device."""
    command = use.origin.command.canonical
    vuids = _STRUCT_VUIDS.get(command) or (
        f"VUID-{command}-memory-parameter",
        f"VUID-{command}-memory-parent",
    )
    if use.elsewhere:
        return Finding(f"{use.command}: {use.elsewhere} belongs to another device", vuid=vuids[1])
    problem = f"{use.handle:#x} is freed or was never allocated" if use.handle else "is null"
    return Finding(f"{use.command}: memory {problem}", vuid=vuids[0])


@rule("priority-range", (Chain, Priority), vuid=_PRIORITY_VUIDS, advice="Clamp it to 0..1.")
def priority_range(call: Chain | Priority) -> Finding | None:
    """A priority is outside 0 to 1, or NaN."""
    if call.priority is None or 0 <= call.priority <= 1:
        return None
    vuid = _PRIORITY_VUIDS[isinstance(call, Priority)]
    return Finding(f"{call.command}: priority {call.priority:g} is not from 0 to 1", vuid=vuid)


@rule("dedicated-both", Chain, vuid=_BOTH_VUIDS, advice="Leave one of them VK_NULL_HANDLE.")
def dedicated_both(call: Chain) -> Finding | None:
    """A dedicated allocation names both an image and a buffer."""
    chain = call.memory.chain
    pairs = [chain.dedicated, chain.dedicated_nv]
    for (image, buffer), vuid in zip(pairs, _BOTH_VUIDS, strict=True):
        if image and buffer:
            return Finding(f"vkAllocateMemory: dedicated to both {image} and {buffer}", vuid=vuid)
    return None


@rule("dedicated-size", Chain, vuid=_SIZE_VUIDS, advice="Use VkMemoryRequirements::size.")
def dedicated_size(call: Chain) -> Finding | None:
    """A dedicated allocation is smaller than its resource needs; with the NV struct, not equal."""
    chain = call.memory.chain
    for resource, vuid in zip(chain.dedicated + chain.dedicated_nv, _SIZE_VUIDS, strict=True):
        needs = resource.needs_of(0) if resource else None
        if needs and (call.size != needs.size if _NV in vuid else call.size < needs.size):
            message = f"{call.size} bytes are dedicated to {resource}, which needs {needs.size}"
            return Finding(f"vkAllocateMemory: {message}", vuid=vuid)
    return None


@rule(
    "dedicated-nv-flag",
    Chain,
    vuid=_NV_FLAG_VUIDS,
    advice="Set dedicatedAllocation when you create it, or use VkMemoryDedicatedAllocateInfo.",
)
def dedicated_nv_flag(call: Chain) -> Finding | None:
    """The resource was not created for NV dedicated allocation."""
    for resource, vuid in zip(call.memory.chain.dedicated_nv, _NV_FLAG_VUIDS, strict=True):
        if resource and not resource.description.dedicated_nv:
            message = f"{resource} was not created for NV dedicated allocation"
            return Finding(f"vkAllocateMemory: {message}", vuid=vuid)
    return None


@rule(
    "import-multiple",
    Chain,
    vuid="VUID-VkMemoryAllocateInfo-None-06657",
    advice="Import one handle for each allocation.",
)
def import_multiple(call: Chain) -> str | None:
    """There is more than one import in the chain."""
    return f"vkAllocateMemory: pNext holds {call.imports} imports" if call.imports > 1 else None


@rule(
    "commitment-not-lazy",
    Commitment,
    vuid="VUID-vkGetDeviceMemoryCommitment-memory-00690",
    advice="Other memory is fully committed: use its size.",
)
def commitment_not_lazy(call: Commitment) -> str | None:
    """Commitment is asked of memory that is not lazily allocated."""
    if call.memory.flags & LAZILY_ALLOCATED:
        return None
    return f"{call}: {call.memory.memory_type} is not lazily allocated"
