"""Rules for allocating device memory."""

from vk_trace.basics.text import size_text
from vk_trace.built import records
from vk_trace.built.registry import ALLOCATE_FLAGS
from vk_trace.recorder.model.events import Allocate, Allocated, Chain, Commitment, Priority
from vk_trace.recorder.model.layout import (
    DEVICE_COHERENT,
    DEVICE_UNCACHED,
    LAZILY_ALLOCATED,
    PROTECTED,
    by_name,
)
from vk_trace.recorder.model.memory import CAPTURE_REPLAY, DEVICE_ADDRESS, HOST_POINTERS
from vk_trace.recorder.rules.api import Finding, rule

PORTABLE_COUNT = 4096
PORTABLE_PROTECTED_COUNT = 80
_ANDROID_HARDWARE_BUFFER = 0x400
_ZERO_INITIALIZE = by_name(ALLOCATE_FLAGS)["ZERO_INITIALIZE_EXT"]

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
_UNFIT_VUIDS = (
    "VUID-VkMemoryDedicatedAllocateInfo-image-01434",
    "VUID-VkMemoryDedicatedAllocateInfo-buffer-01436",
    "VUID-VkMemoryDedicatedAllocateInfo-image-01797",
    "VUID-VkMemoryAllocateInfo-pNext-02806",
    "VUID-VkMemoryAllocateInfo-pNext-02805",
)
_CLEARING_VUIDS = tuple(f"VUID-VkMemoryAllocateFlagsInfo-flags-1076{n}" for n in (0, 1))

# By the name of a feature: the flag that needs it, the features that will do, and the VUID.
_TYPE_FEATURES = {
    "protectedMemory": (
        PROTECTED,
        records.FEATURE_PROTECTED,
        "VUID-VkMemoryAllocateInfo-memoryTypeIndex-01872",
    ),
    "deviceCoherentMemory": (
        DEVICE_COHERENT,
        records.FEATURE_DEVICE_COHERENT,
        "VUID-vkAllocateMemory-deviceCoherentMemory-02790",
    ),
}
_FLAG_FEATURES = {
    "bufferDeviceAddress": (
        DEVICE_ADDRESS,
        records.FEATURE_DEVICE_ADDRESS | records.FEATURE_ADDRESS_EXT,
        "VUID-VkMemoryAllocateInfo-flags-03331",
    ),
    "bufferDeviceAddressCaptureReplay": (
        CAPTURE_REPLAY,
        records.FEATURE_CAPTURE_REPLAY | records.FEATURE_ADDRESS_EXT,
        "VUID-VkMemoryAllocateInfo-flags-03330",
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
    "mem-feature-off",
    (Allocate, Chain),
    vuid=tuple(vuid for _, _, vuid in [*_TYPE_FEATURES.values(), *_FLAG_FEATURES.values()]),
    advice="Enable the feature when you create the device, or do without.",
)
def feature_off(call: Allocate | Chain) -> Finding | None:
    """The memory type, or a device-address flag, needs a feature that is not enabled."""
    memory, is_type = call.memory, isinstance(call, Allocate)
    flags = memory.flags if is_type else memory.chain.flags
    for name, (flag, features, vuid) in (_TYPE_FEATURES if is_type else _FLAG_FEATURES).items():
        if flags & flag and memory.device.lacks(features):
            asked = memory.memory_type if is_type else f"the flag {ALLOCATE_FLAGS[flag]}"
            return Finding(f"vkAllocateMemory: {asked} needs the feature {name}", vuid=vuid)
    return None


@rule("mem-cannot-clear", Chain, vuid=_CLEARING_VUIDS, advice="Leave the flag out for this one.")
def cannot_clear(call: Chain) -> Finding | None:
    """Imported or protected memory is to be initialised with zeros."""
    memory = call.memory
    if not memory.chain.flags & _ZERO_INITIALIZE or not (call.imports or memory.flags & PROTECTED):
        return None
    kind, vuid = "imported" if call.imports else "protected", _CLEARING_VUIDS[not call.imports]
    return Finding(f"vkAllocateMemory: ZERO_INITIALIZE is set for {kind} memory", vuid=vuid)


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


@rule("dedicated-unfit", Chain, vuid=_UNFIT_VUIDS, advice="Leave out the dedicated struct.")
def dedicated_unfit(call: Chain) -> Finding | None:
    """Memory is dedicated to a sparse or disjoint resource, or is a host pointer's."""
    memory, own = call.memory, call.memory.dedicated_to
    if not own:
        return None
    if memory.chain.import_types & HOST_POINTERS:
        problem, vuid = "but is imported from a host pointer", _UNFIT_VUIDS[3 + memory.dedicated_nv]
    elif own.description.is_sparse and not memory.dedicated_nv:
        problem, vuid = "which is sparse", _UNFIT_VUIDS[own.type == "VkBuffer"]
    elif own.description.is_disjoint and not memory.dedicated_nv:
        problem, vuid = "which is disjoint", _UNFIT_VUIDS[2]
    else:
        return None
    return Finding(f"vkAllocateMemory: the memory is dedicated to {own}, {problem}", vuid=vuid)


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
