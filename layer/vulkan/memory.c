/* Device memory. Each intercept journals its arguments, then calls down. */
#include "intercepts.h"
#include "vulkan/infos.h"

VkResult intercept_vkAllocateMemory(struct call *call, PFN_vkAllocateMemory next, VkDevice device,
                                    const VkMemoryAllocateInfo *info,
                                    const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    call_wants_return(call);
    RECORD(call, allocate_record, RECORD_ALLOCATE, .size = info->allocationSize,
           .memory_type = info->memoryTypeIndex, .options = options_of(info));
    VkResult result = next(device, info, allocator, memory);
    if (result == VK_SUCCESS) call->return_value = HANDLE(*memory);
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

VkResult intercept_vkMapMemory(struct call *call, PFN_vkMapMemory next, VkDevice device,
                               VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                               VkMemoryMapFlags flags, void **data) {
    record_map(call, memory, offset, size);
    return end_map(call, next(device, memory, offset, size, flags, data), data);
}

VkResult intercept_vkMapMemory2(struct call *call, PFN_vkMapMemory2 next, VkDevice device,
                                const VkMemoryMapInfo *info, void **data) {
    record_map(call, info->memory, info->offset, info->size);
    return end_map(call, next(device, info, data), data);
}

void intercept_vkUnmapMemory(struct call *call, PFN_vkUnmapMemory next, VkDevice device,
                             VkDeviceMemory memory) {
    RECORD(call, unmap_record, RECORD_UNMAP, .memory = HANDLE(memory));
    next(device, memory);
}

VkResult intercept_vkUnmapMemory2(struct call *call, PFN_vkUnmapMemory2 next, VkDevice device,
                                  const VkMemoryUnmapInfo *info) {
    RECORD(call, unmap_record, RECORD_UNMAP, .memory = HANDLE(info->memory));
    return next(device, info);
}

static void record_ranges(struct call *call, uint32_t count, const VkMappedMemoryRange *ranges) {
    call_wants_return(call);
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++)
        RECORD(call, range_record, RECORD_RANGE, .memory = HANDLE(range->memory),
               .offset = range->offset, .size = range->size);
}

VkResult intercept_vkFlushMappedMemoryRanges(struct call *call, PFN_vkFlushMappedMemoryRanges next,
                                             VkDevice device, uint32_t count,
                                             const VkMappedMemoryRange *ranges) {
    record_ranges(call, count, ranges);
    return next(device, count, ranges);
}

VkResult intercept_vkInvalidateMappedMemoryRanges(struct call *call,
                                                  PFN_vkInvalidateMappedMemoryRanges next,
                                                  VkDevice device, uint32_t count,
                                                  const VkMappedMemoryRange *ranges) {
    record_ranges(call, count, ranges);
    return next(device, count, ranges);
}

/* ---- Commitment and priority ---- */

void intercept_vkGetDeviceMemoryCommitment(struct call *call, PFN_vkGetDeviceMemoryCommitment next,
                                           VkDevice device, VkDeviceMemory memory,
                                           VkDeviceSize *committed) {
    call_wants_return(call);
    RECORD(call, commitment_record, RECORD_COMMITMENT, .memory = HANDLE(memory));
    next(device, memory, committed);
    call->return_value = *committed;
}

void intercept_vkSetDeviceMemoryPriorityEXT(struct call *call, PFN_vkSetDeviceMemoryPriorityEXT next,
                                            VkDevice device, VkDeviceMemory memory, float priority) {
    RECORD(call, priority_record, RECORD_PRIORITY, .memory = HANDLE(memory), .priority = priority);
    next(device, memory, priority);
}
