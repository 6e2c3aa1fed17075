/* Device memory. Each intercept journals its arguments, then calls down or lets the simulation. */
#include "intercepts.h"
#include "simulate/fault.h"
#include "simulate/shadow.h"
#include "simulate/simulation.h"

static void note_import(struct allocate_options *options, uint32_t handle_type) {
    options->imports += handle_type != 0; /* a type of 0 means that the struct is ignored */
    options->import_types |= handle_type;
}

static struct allocate_options read_options(const VkMemoryAllocateInfo *info) {
    struct allocate_options options = {0};
    for (const VkBaseInStructure *item = info->pNext; item; item = item->pNext) {
        const void *any = item;
        switch (item->sType) {
        case VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO:
            options.image = HANDLE(((const VkMemoryDedicatedAllocateInfo *)any)->image);
            options.buffer = HANDLE(((const VkMemoryDedicatedAllocateInfo *)any)->buffer);
            break;
        case VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_MEMORY_ALLOCATE_INFO_NV:
            options.image_nv = HANDLE(((const VkDedicatedAllocationMemoryAllocateInfoNV *)any)->image);
            options.buffer_nv = HANDLE(((const VkDedicatedAllocationMemoryAllocateInfoNV *)any)->buffer);
            break;
        case VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO:
            options.flags = ((const VkMemoryAllocateFlagsInfo *)any)->flags;
            break;
        case VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT:
            options.has_priority = true;
            options.priority = ((const VkMemoryPriorityAllocateInfoEXT *)any)->priority;
            break;
        case VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR:
            note_import(&options, ((const VkImportMemoryFdInfoKHR *)any)->handleType);
            break;
        case VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT:
            note_import(&options, ((const VkImportMemoryHostPointerInfoEXT *)any)->handleType);
            break;
        case VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO:
            options.export_types = ((const VkExportMemoryAllocateInfo *)any)->handleTypes;
            break;
        default:
            break;
        }
    }
    return options;
}

VkResult intercept_vkAllocateMemory(struct call *call, PFN_vkAllocateMemory next, VkDevice device,
                                    const VkMemoryAllocateInfo *info,
                                    const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    struct allocate_options options = read_options(info);
    call_wants_return(call);
    RECORD(call, allocate_record, RECORD_ALLOCATE, .size = info->allocationSize,
           .memory_type = info->memoryTypeIndex, .options = options);
    if (fault_is_due(FAIL_DEVICE, call->thread, call->dispatch->id))
        return VK_ERROR_OUT_OF_DEVICE_MEMORY;

    VkResult result = call->dispatch->simulation
                          ? simulate_allocate(call->dispatch, info, options.imports, allocator, memory)
                          : next(device, info, allocator, memory);
    if (result == VK_SUCCESS) call->return_value = HANDLE(*memory);
    return result;
}

void intercept_vkFreeMemory(struct call *call, PFN_vkFreeMemory next, VkDevice device,
                            VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    if (call->dispatch->simulation) simulate_free(call->dispatch, memory);
    next(device, memory, allocator);
}

/* ---- Mapping ---- */

/* Returns whether the layer has answered the call itself, in `result`. */
static bool begin_map(struct call *call, const VkMemoryMapInfo *info, void **data, VkResult *result) {
    call_wants_return(call);
    RECORD(call, map_record, RECORD_MAP, .memory = HANDLE(info->memory), .offset = info->offset,
           .size = info->size);
    *result = VK_ERROR_MEMORY_MAP_FAILED;
    return fault_is_due(FAIL_MAP, call->thread, call->dispatch->id) ||
           (call->dispatch->simulation && simulate_map(call->dispatch, info, data, result));
}

static VkResult end_map(struct call *call, VkResult result, void **data) {
    if (result == VK_SUCCESS) call->return_value = HANDLE(*data);
    return result;
}

VkResult intercept_vkMapMemory(struct call *call, PFN_vkMapMemory next, VkDevice device,
                               VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                               VkMemoryMapFlags flags, void **data) {
    VkMemoryMapInfo info = {.flags = flags, .memory = memory, .offset = offset, .size = size};
    VkResult result;
    if (!begin_map(call, &info, data, &result)) result = next(device, memory, offset, size, flags, data);
    return end_map(call, result, data);
}

VkResult intercept_vkMapMemory2(struct call *call, PFN_vkMapMemory2 next, VkDevice device,
                                const VkMemoryMapInfo *info, void **data) {
    VkResult result;
    if (!begin_map(call, info, data, &result)) result = next(device, info, data);
    return end_map(call, result, data);
}

/* Returns whether the layer has answered the call itself. */
static bool begin_unmap(struct call *call, VkDeviceMemory memory) {
    RECORD(call, unmap_record, RECORD_UNMAP, .memory = HANDLE(memory));
    return call->dispatch->simulation && simulate_unmap(call->dispatch, memory);
}

void intercept_vkUnmapMemory(struct call *call, PFN_vkUnmapMemory next, VkDevice device,
                             VkDeviceMemory memory) {
    if (!begin_unmap(call, memory)) next(device, memory);
}

VkResult intercept_vkUnmapMemory2(struct call *call, PFN_vkUnmapMemory2 next, VkDevice device,
                                  const VkMemoryUnmapInfo *info) {
    return begin_unmap(call, info->memory) ? VK_SUCCESS : next(device, info);
}

static void record_ranges(struct call *call, uint32_t count, const VkMappedMemoryRange *ranges) {
    call_wants_return(call);
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++)
        RECORD(call, range_record, RECORD_RANGE, .memory = HANDLE(range->memory),
               .offset = range->offset, .size = range->size);
}

/* A profile's visible types are all backed by coherent ones, so the driver needs neither call. */

VkResult intercept_vkFlushMappedMemoryRanges(struct call *call, PFN_vkFlushMappedMemoryRanges next,
                                             VkDevice device, uint32_t count,
                                             const VkMappedMemoryRange *ranges) {
    record_ranges(call, count, ranges);
    if (!call->dispatch->simulation) return next(device, count, ranges);
    return simulate_ranges(call, count, ranges, shadow_flush);
}

VkResult intercept_vkInvalidateMappedMemoryRanges(struct call *call,
                                                  PFN_vkInvalidateMappedMemoryRanges next,
                                                  VkDevice device, uint32_t count,
                                                  const VkMappedMemoryRange *ranges) {
    record_ranges(call, count, ranges);
    if (!call->dispatch->simulation) return next(device, count, ranges);
    return simulate_ranges(call, count, ranges, shadow_invalidate);
}

/* ---- Commitment and priority ---- */

void intercept_vkGetDeviceMemoryCommitment(struct call *call, PFN_vkGetDeviceMemoryCommitment next,
                                           VkDevice device, VkDeviceMemory memory,
                                           VkDeviceSize *committed) {
    call_wants_return(call);
    RECORD(call, commitment_record, RECORD_COMMITMENT, .memory = HANDLE(memory));
    if (call->dispatch->simulation) *committed = simulate_commitment(call->dispatch, memory);
    else next(device, memory, committed);
    call->return_value = *committed;
}

void intercept_vkSetDeviceMemoryPriorityEXT(struct call *call, PFN_vkSetDeviceMemoryPriorityEXT next,
                                            VkDevice device, VkDeviceMemory memory, float priority) {
    RECORD(call, priority_record, RECORD_PRIORITY, .memory = HANDLE(memory), .priority = priority);
    next(device, memory, priority);
}
