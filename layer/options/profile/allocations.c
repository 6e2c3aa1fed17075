/* Device memory under a profile: full heaps, unmappable types, and shadows for non-coherent ones. */
#include "options/imports.h"
#include "options/profile/checks.h"
#include "options/profile/readbacks.h"
#include "vulkan/infos.h"

static bool charge(struct gpu *gpu, uint32_t heap, VkDeviceSize size) {
    uint64_t used = gpu->heap_used[heap];
    do {
        if (size > gpu->backing.layout.heap_sizes[heap] - used) return false;
    } while (!atomic_compare_exchange_weak(&gpu->heap_used[heap], &used, used + size));
    return true;
}

static void drop_shadow(struct allocation *allocation) {
    readbacks_detach(allocation);
    shadow_free(allocation->shadow);
    allocation->shadow = NULL;
}

static void release(struct gpu *gpu, struct allocation *allocation) {
    if (!allocation) return;
    gpu->heap_used[allocation->heap] -= allocation->charged;
    drop_shadow(allocation);
    free(allocation);
}

void release_allocations(struct simulation *simulation) {
    TABLE_EACH(slot, &simulation->allocations) release(simulation->gpu, (void *)slot->value);
    table_clear(&simulation->allocations);
}

/* The real memory stays mapped from here on: it is the device's side of the shadow. */
static bool add_shadow(struct dispatch *device, VkDeviceMemory memory, struct allocation *allocation) {
    void *real;
    if (DOWN(device, vkMapMemory)(device->device, memory, 0, VK_WHOLE_SIZE, 0, &real)) return false;
    allocation->shadow = shadow_new(memory, real, is_imported(device, memory), allocation->size,
                                    simulation_of(device)->gpu->backing.atom_size);
    check_at_exit(device);
    return allocation->shadow;
}

static bool remember(struct dispatch *device, VkDeviceMemory memory, struct allocation *allocation) {
    mutex_lock(&device->lock);
    bool remembered = table_put(&simulation_of(device)->allocations, HANDLE(memory), HANDLE(allocation));
    mutex_unlock(&device->lock);
    return remembered;
}

INSTEAD(vkAllocateMemory) {
    struct gpu *gpu = simulation_of(call->dispatch)->gpu;
    const struct memory_layout *layout = &gpu->backing.layout;
    uint32_t type = pAllocateInfo->memoryTypeIndex;
    VkDeviceSize size = pAllocateInfo->allocationSize, charged = options_of(pAllocateInfo).imports ? 0 : size;
    if (type >= layout->type_count) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    struct allocation *allocation = calloc(1, sizeof *allocation);
    if (!allocation) return VK_ERROR_OUT_OF_HOST_MEMORY;
    uint32_t flags = layout->type_flags[type], heap = layout->type_heaps[type];
    if (!charge(gpu, heap, charged)) return free(allocation), VK_ERROR_OUT_OF_DEVICE_MEMORY;
    *allocation = (struct allocation){size, charged, heap, .visible = flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT};

    VkMemoryAllocateInfo real = *pAllocateInfo;
    real.memoryTypeIndex = gpu->backing.real_types[type];
    VkResult result = next(device, &real, pAllocator, pMemory);
    if (result == VK_SUCCESS) {
        bool needs_shadow = is_non_coherent(flags) && charged;
        if ((!needs_shadow || add_shadow(call->dispatch, *pMemory, allocation)) && remember(call->dispatch, *pMemory, allocation))
            return VK_SUCCESS;
        DOWN(call->dispatch, vkFreeMemory)(device, *pMemory, pAllocator);
        result = VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    release(gpu, allocation);
    return result;
}

INSTEAD(vkFreeMemory) {
    struct simulation *simulation = simulation_of(call->dispatch);
    mutex_lock(&call->dispatch->lock);
    release(simulation->gpu, (void *)table_take(&simulation->allocations, HANDLE(memory)));
    mutex_unlock(&call->dispatch->lock);
    next(device, memory, pAllocator);
}

/* Takes the device's lock. An unknown handle gives an empty allocation. */
static struct allocation *lock_and_find(struct dispatch *device, VkDeviceMemory memory) {
    static struct allocation unknown;
    mutex_lock(&device->lock);
    return (struct allocation *)table_get(&simulation_of(device)->allocations, HANDLE(memory)) ?: &unknown;
}

BEFORE(vkFreeMemory) {
    check_touches(call->dispatch, lock_and_find(call->dispatch, memory));
    mutex_unlock(&call->dispatch->lock);
}

INSTEAD(vkGetDeviceMemoryCommitment) {
    *pCommittedMemoryInBytes = lock_and_find(call->dispatch, memory)->size; /* the real memory is not lazy */
    mutex_unlock(&call->dispatch->lock);
}

/* ---- Mapping. The first two return whether the call is the profile's to answer. ---- */

static bool map(struct dispatch *device, const VkMemoryMapInfo *info, void **data) {
    struct allocation *allocation = lock_and_find(device, info->memory);
    if (allocation->shadow && info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT) {
        /* Only the driver can map at a given address, so this allocation stays coherent. */
        drop_shadow(allocation);
        DOWN(device, vkUnmapMemory)(device->device, info->memory);
    }
    bool answered = allocation->shadow || !allocation->visible;
    if (answered) *data = allocation->shadow ? shadow_map(allocation->shadow, info->offset, info->size) : NULL;
    mutex_unlock(&device->lock);
    return answered;
}

static bool unmap(struct dispatch *device, VkDeviceMemory memory) {
    struct allocation *allocation = lock_and_find(device, memory);
    bool answered = allocation->shadow || !allocation->visible;
    if (allocation->shadow) shadow_unmap(allocation->shadow);
    mutex_unlock(&device->lock);
    return answered;
}

INSTEAD(vkMapMemory) {
    VkMemoryMapInfo info = {.flags = flags, .memory = memory, .offset = offset, .size = size};
    if (!map(call->dispatch, &info, ppData)) return next(device, memory, offset, size, flags, ppData);
    return *ppData ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

INSTEAD(vkMapMemory2) {
    if (!map(call->dispatch, pMemoryMapInfo, ppData)) return next(device, pMemoryMapInfo, ppData);
    return *ppData ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
}

static void after_map(struct call *call, VkDeviceMemory memory) {
    struct origin origin = call_origin(call);
    struct allocation *allocation = lock_and_find(call->dispatch, memory);
    if (allocation->shadow) {
        uint64_t waits = simulation_of(call->dispatch)->waits;
        allocation->map = origin;
        if (allocation->waits_at_map != waits) readbacks_note_ready(call->dispatch, allocation); /* some apps map for each write */
        allocation->waits_at_map = waits;
    }
    mutex_unlock(&call->dispatch->lock);
}

AFTER(vkMapMemory) { after_map(call, memory); }
AFTER(vkMapMemory2) { after_map(call, pMemoryMapInfo->memory); }

INSTEAD(vkUnmapMemory) { if (!unmap(call->dispatch, memory)) next(device, memory); }

INSTEAD(vkUnmapMemory2) { return unmap(call->dispatch, pMemoryUnmapInfo->memory) ? VK_SUCCESS : next(device, pMemoryUnmapInfo); }

/* ---- Ranges. Visible types are all backed by coherent ones, so the driver needs neither call. ---- */

INSTEAD(vkFlushMappedMemoryRanges) {
    EACH(range, pMemoryRanges, memoryRangeCount) {
        struct shadow *shadow = lock_and_find(call->dispatch, range->memory)->shadow;
        if (shadow) shadow_flush(shadow, shadow_range(shadow, range));
        mutex_unlock(&call->dispatch->lock);
    }
    return VK_SUCCESS;
}

INSTEAD(vkInvalidateMappedMemoryRanges) {
    EACH(named, pMemoryRanges, memoryRangeCount) {
        struct allocation *allocation = lock_and_find(call->dispatch, named->memory);
        if (allocation->shadow) {
            struct range range = shadow_range(allocation->shadow, named);
            readbacks_note_invalidate(call->dispatch, allocation, range);
            shadow_invalidate(call, allocation->shadow, range);
        }
        mutex_unlock(&call->dispatch->lock);
    }
    return VK_SUCCESS;
}
