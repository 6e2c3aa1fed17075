/* Device memory. Each intercept journals its arguments, then calls down. */
#include "vulkan/intercept.h"
#include "vulkan/external.h"
#include "vulkan/infos.h"

INTERCEPT(vkAllocateMemory) {
    call_wants_return(call);
    RECORD(call, allocate_record, RECORD_ALLOCATE, .size = pAllocateInfo->allocationSize,
           .memory_type = pAllocateInfo->memoryTypeIndex, .options = options_of(pAllocateInfo));
    record_imports(call, pAllocateInfo);
    VkResult result = next(device, pAllocateInfo, pAllocator, pMemory);
    if (result == VK_SUCCESS) call->return_value = HANDLE(*pMemory);
    return result;
}

/* ---- Mapping ---- */

static void record_map(struct call *call, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
    call_wants_return(call);
    RECORD(call, map_record, RECORD_MAP, .memory = HANDLE(memory), .offset = offset, .size = size);
}

static VkResult end_map(struct call *call, VkResult result, void **data) {
    if (result == VK_SUCCESS) call->return_value = HANDLE(*data);
    return result;
}

INTERCEPT(vkMapMemory) {
    record_map(call, memory, offset, size);
    return end_map(call, next(device, memory, offset, size, flags, ppData), ppData);
}

INTERCEPT(vkMapMemory2) {
    record_map(call, pMemoryMapInfo->memory, pMemoryMapInfo->offset, pMemoryMapInfo->size);
    return end_map(call, next(device, pMemoryMapInfo, ppData), ppData);
}

INTERCEPT(vkUnmapMemory) {
    RECORD(call, unmap_record, RECORD_UNMAP, .memory = HANDLE(memory));
    next(device, memory);
}

INTERCEPT(vkUnmapMemory2) {
    RECORD(call, unmap_record, RECORD_UNMAP, .memory = HANDLE(pMemoryUnmapInfo->memory));
    return next(device, pMemoryUnmapInfo);
}

static void record_ranges(struct call *call, uint32_t count, const VkMappedMemoryRange *ranges) {
    call_wants_return(call);
    EACH(range, ranges, count)
        RECORD(call, range_record, RECORD_RANGE, .memory = HANDLE(range->memory),
               .offset = range->offset, .size = range->size);
}

INTERCEPT(vkFlushMappedMemoryRanges) {
    record_ranges(call, memoryRangeCount, pMemoryRanges);
    return next(device, memoryRangeCount, pMemoryRanges);
}

INTERCEPT(vkInvalidateMappedMemoryRanges) {
    record_ranges(call, memoryRangeCount, pMemoryRanges);
    return next(device, memoryRangeCount, pMemoryRanges);
}

/* ---- Commitment and priority ---- */

INTERCEPT(vkGetDeviceMemoryCommitment) {
    call_wants_return(call);
    RECORD(call, commitment_record, RECORD_COMMITMENT, .memory = HANDLE(memory));
    next(device, memory, pCommittedMemoryInBytes);
    call->return_value = *pCommittedMemoryInBytes;
}

INTERCEPT(vkSetDeviceMemoryPriorityEXT) {
    RECORD(call, priority_record, RECORD_PRIORITY, .memory = HANDLE(memory), .priority = priority);
    next(device, memory, priority);
}
