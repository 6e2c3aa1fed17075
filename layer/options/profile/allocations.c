/* Device memory under a profile: full heaps, unmappable types, and shadows for non-coherent ones. */
#include <stdlib.h>

#include "intercepts.h"
#include "options/profile/profile.h"
#include "options/profile/shadow.h"
#include "vulkan/infos.h"

struct allocation {
    VkDeviceSize size, charged;
    uint32_t heap;
    bool visible;
    struct shadow *shadow; /* for non-coherent memory */
};

static bool charge(struct gpu *gpu, uint32_t heap, VkDeviceSize size) {
    uint64_t used = gpu->heap_used[heap];
    do {
        if (size > gpu->backing.layout.heap_sizes[heap] - used) return false;
    } while (!atomic_compare_exchange_weak(&gpu->heap_used[heap], &used, used + size));
    return true;
}

static void release(struct gpu *gpu, struct allocation *allocation) {
    if (!allocation) return;
    gpu->heap_used[allocation->heap] -= allocation->charged;
    shadow_free(allocation->shadow);
    free(allocation);
}

void release_allocations(struct simulation *simulation) {
    TABLE_EACH(slot, &simulation->allocations) release(simulation->gpu, (void *)slot->value);
    table_clear(&simulation->allocations);
}

/* The real memory stays mapped from here on: it is the device's side of the shadow. */
static bool add_shadow(struct dispatch *device, VkDeviceMemory memory, struct allocation *allocation) {
    void *real;
    if (DRIVER(device, vkMapMemory)(device->device, memory, 0, VK_WHOLE_SIZE, 0, &real)) return false;
    bool is_zeroed = device->sanitizer && is_backed(device, memory);
    allocation->shadow = shadow_new(memory, real, is_zeroed, allocation->size, device->simulation->gpu->backing.atom_size);
    return allocation->shadow;
}

static bool remember(struct dispatch *device, VkDeviceMemory memory, struct allocation *allocation) {
    pthread_mutex_lock(&device->lock);
    bool remembered = table_put(&device->simulation->allocations, HANDLE(memory), HANDLE(allocation));
    pthread_mutex_unlock(&device->lock);
    return remembered;
}

VkResult simulate_vkAllocateMemory(struct dispatch *dispatch, PFN_vkAllocateMemory next, VkDevice device,
                                   const VkMemoryAllocateInfo *info, const VkAllocationCallbacks *allocator,
                                   VkDeviceMemory *memory) {
    struct gpu *gpu = dispatch->simulation->gpu;
    const struct memory_layout *layout = &gpu->backing.layout;
    uint32_t type = info->memoryTypeIndex;
    VkDeviceSize size = info->allocationSize, charged = options_of(info).imports ? 0 : size;
    if (type >= layout->type_count) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    struct allocation *allocation = calloc(1, sizeof *allocation);
    if (!allocation) return VK_ERROR_OUT_OF_HOST_MEMORY;
    uint32_t flags = layout->type_flags[type], heap = layout->type_heaps[type];
    if (!charge(gpu, heap, charged)) return free(allocation), VK_ERROR_OUT_OF_DEVICE_MEMORY;
    *allocation = (struct allocation){size, charged, heap, flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, NULL};

    VkMemoryAllocateInfo real = *info;
    real.memoryTypeIndex = gpu->backing.real_types[type];
    VkResult result = next(device, &real, allocator, memory);
    if (result == VK_SUCCESS) {
        bool needs_shadow = is_non_coherent(flags) && charged;
        if ((!needs_shadow || add_shadow(dispatch, *memory, allocation)) && remember(dispatch, *memory, allocation))
            return VK_SUCCESS;
        DRIVER(dispatch, vkFreeMemory)(device, *memory, allocator);
        result = VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    release(gpu, allocation);
    return result;
}

void simulate_vkFreeMemory(struct dispatch *dispatch, PFN_vkFreeMemory next, VkDevice device,
                           VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    struct simulation *simulation = dispatch->simulation;
    pthread_mutex_lock(&dispatch->lock);
    release(simulation->gpu, (void *)table_take(&simulation->allocations, HANDLE(memory)));
    pthread_mutex_unlock(&dispatch->lock);
    next(device, memory, allocator);
}

/* Takes the device's lock. An unknown handle gives an empty allocation. */
static struct allocation *lock_and_find(struct dispatch *device, VkDeviceMemory memory) {
    static struct allocation unknown;
    pthread_mutex_lock(&device->lock);
    return (struct allocation *)table_get(&device->simulation->allocations, HANDLE(memory)) ?: &unknown;
}

void simulate_vkGetDeviceMemoryCommitment(struct dispatch *dispatch, PFN_vkGetDeviceMemoryCommitment next,
                                          VkDevice device, VkDeviceMemory memory, VkDeviceSize *committed) {
    (void)next, (void)device;
    *committed = lock_and_find(dispatch, memory)->size; /* the real memory is not lazy */
    pthread_mutex_unlock(&dispatch->lock);
}

/* ---- Mapping. The first two return whether the call is the simulator's to answer. ---- */

static bool map(struct dispatch *device, const VkMemoryMapInfo *info, void **data) {
    struct allocation *allocation = lock_and_find(device, info->memory);
    if (allocation->shadow && info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT) {
        /* Only the driver can map at a given address, so this allocation stays coherent. */
        shadow_free(allocation->shadow);
        allocation->shadow = NULL;
        DRIVER(device, vkUnmapMemory)(device->device, info->memory);
    }
    bool answered = allocation->shadow || !allocation->visible;
    if (answered) *data = allocation->shadow ? shadow_map(allocation->shadow, info->offset, info->size) : NULL;
    pthread_mutex_unlock(&device->lock);
    return answered;
}

static bool unmap(struct dispatch *device, VkDeviceMemory memory) {
    struct allocation *allocation = lock_and_find(device, memory);
    bool answered = allocation->shadow || !allocation->visible;
    if (allocation->shadow) shadow_unmap(allocation->shadow);
    pthread_mutex_unlock(&device->lock);
    return answered;
}

VkResult simulate_vkMapMemory(struct dispatch *dispatch, PFN_vkMapMemory next, VkDevice device,
                              VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                              VkMemoryMapFlags flags, void **data) {
    VkMemoryMapInfo info = {.flags = flags, .memory = memory, .offset = offset, .size = size};
    if (!map(dispatch, &info, data)) return next(device, memory, offset, size, flags, data);
    return *data ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

VkResult simulate_vkMapMemory2(struct dispatch *dispatch, PFN_vkMapMemory2 next, VkDevice device,
                               const VkMemoryMapInfo *info, void **data) {
    if (!map(dispatch, info, data)) return next(device, info, data);
    return *data ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

void simulate_vkUnmapMemory(struct dispatch *dispatch, PFN_vkUnmapMemory next, VkDevice device,
                            VkDeviceMemory memory) {
    if (!unmap(dispatch, memory)) next(device, memory);
}

VkResult simulate_vkUnmapMemory2(struct dispatch *dispatch, PFN_vkUnmapMemory2 next, VkDevice device,
                                 const VkMemoryUnmapInfo *info) {
    return unmap(dispatch, info->memory) ? VK_SUCCESS : next(device, info);
}

/* ---- Ranges. Visible types are all backed by coherent ones, so the driver needs neither call. ---- */

static VkResult apply_to_ranges(struct dispatch *device, uint32_t count, const VkMappedMemoryRange *ranges,
                                void (*apply)(struct call *, struct shadow *, const VkMappedMemoryRange *)) {
    struct call call = {.thread = this_thread(), .dispatch = device};
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++) {
        struct shadow *shadow = lock_and_find(device, range->memory)->shadow;
        if (shadow) apply(&call, shadow, range);
        pthread_mutex_unlock(&device->lock);
    }
    return VK_SUCCESS;
}

VkResult simulate_vkFlushMappedMemoryRanges(struct dispatch *dispatch, PFN_vkFlushMappedMemoryRanges next,
                                            VkDevice device, uint32_t count,
                                            const VkMappedMemoryRange *ranges) {
    (void)next, (void)device;
    return apply_to_ranges(dispatch, count, ranges, shadow_flush);
}

VkResult simulate_vkInvalidateMappedMemoryRanges(struct dispatch *dispatch,
                                                 PFN_vkInvalidateMappedMemoryRanges next, VkDevice device,
                                                 uint32_t count, const VkMappedMemoryRange *ranges) {
    (void)next, (void)device;
    return apply_to_ranges(dispatch, count, ranges, shadow_invalidate);
}

void profile_check_writes(struct call *call) {
    struct dispatch *device = call->dispatch;
    if (!device->simulation) return;
    pthread_mutex_lock(&device->lock);
    TABLE_EACH(slot, &device->simulation->allocations) {
        struct shadow *shadow = ((struct allocation *)slot->value)->shadow;
        if (shadow) shadow_submit(call, shadow);
    }
    pthread_mutex_unlock(&device->lock);
}
