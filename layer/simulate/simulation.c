#include "simulate/simulation.h"

#include <stdlib.h>

#include "intercepts.h"
#include "process/process.h"
#include "python/recorder.h"
#include "simulate/shadow.h"
#include "vulkan/layout.h"

/* One per physical device, shared by its logical devices as real heaps are. */
struct simulation {
    struct backing backing;
    struct memory_layout real;
    _Atomic uint64_t heap_used[MAX_HEAPS];
};

struct simulated_memory {
    VkDeviceSize size, charged;
    uint32_t heap;
    bool visible;
    struct shadow *shadow; /* for non-coherent memory */
};

static struct simulation *new_simulation(struct dispatch *instance, VkPhysicalDevice physical) {
    struct simulation *simulation = calloc(1, sizeof *simulation);
    if (!simulation) return NULL;
    VkPhysicalDeviceMemoryProperties real;
    BELOW(instance, vkGetPhysicalDeviceMemoryProperties)(physical, &real);
    simulation->real = layout_of(&real);
    struct question question = {.kind = QUESTION_BACKING, .layout = simulation->real};
    recorder_ask(&question, &simulation->backing, sizeof simulation->backing);
    return simulation;
}

struct simulation *simulation_of(struct dispatch *instance, VkPhysicalDevice physical) {
    if (!config.has_profile) return NULL;
    pthread_mutex_lock(&instance->lock);
    struct simulation *simulation = (void *)table_get(&instance->simulations, HANDLE(physical));
    if (!simulation && (simulation = new_simulation(instance, physical)))
        table_put(&instance->simulations, HANDLE(physical), HANDLE(simulation));
    pthread_mutex_unlock(&instance->lock);
    return simulation && simulation->backing.possible ? simulation : NULL;
}

/* ---- What the app is told ---- */

static bool is_non_coherent(uint32_t flags) {
    return flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT && !(flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
}

void present_type_bits(const struct dispatch *device, uint32_t *bits, enum memory_use use) {
    if (!device->simulation) return;
    const struct backing *backing = &device->simulation->backing;
    uint32_t presented = 0;
    for (uint32_t type = 0; type < backing->layout.type_count; type++) {
        uint32_t flags = backing->layout.type_flags[type];
        if (flags & VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT && use != FOR_TRANSIENT_IMAGE) continue;
        if (is_non_coherent(flags) && use == FOR_IMPORT) continue; /* it is written behind our back */
        presented |= (*bits >> backing->real_types[type] & 1u) << type;
    }
    *bits = presented;
}

static void lower(VkDeviceSize *limit, VkDeviceSize most) {
    if (most < *limit) *limit = most;
}

void present_limits(const struct simulation *simulation, VkPhysicalDeviceLimits *limits, void *chain) {
    if (!simulation) return;
    const struct backing *backing = &simulation->backing;
    limits->nonCoherentAtomSize = backing->atom_size;
    if (backing->max_allocation_count < limits->maxMemoryAllocationCount)
        limits->maxMemoryAllocationCount = backing->max_allocation_count;
    VkPhysicalDeviceMaintenance3Properties *sizes =
        find_struct(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_3_PROPERTIES);
    VkPhysicalDeviceVulkan11Properties *core =
        find_struct(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES);
    if (sizes) lower(&sizes->maxMemoryAllocationSize, backing->max_allocation_size);
    if (core) lower(&core->maxMemoryAllocationSize, backing->max_allocation_size);
}

void present_memory(const struct simulation *simulation, VkPhysicalDeviceMemoryProperties *properties,
                    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget) {
    if (!simulation) return;
    *properties = properties_of(&simulation->backing.layout);
    for (uint32_t heap = 0; budget && heap < MAX_HEAPS; heap++) {
        budget->heapBudget[heap] = properties->memoryHeaps[heap].size;
        budget->heapUsage[heap] = simulation->heap_used[heap];
    }
}

void intercept_vkGetDeviceGroupPeerMemoryFeatures(struct call *call,
                                                  PFN_vkGetDeviceGroupPeerMemoryFeatures next,
                                                  VkDevice device, uint32_t heap, uint32_t local,
                                                  uint32_t remote, VkPeerMemoryFeatureFlags *features) {
    const struct simulation *simulation = call->dispatch->simulation;
    uint32_t real_heap = simulation ? 0 : heap;
    for (uint32_t type = 0; simulation && type < simulation->backing.layout.type_count; type++)
        if (simulation->backing.layout.type_heaps[type] == heap)
            real_heap = simulation->real.type_heaps[simulation->backing.real_types[type]];
    next(device, real_heap, local, remote, features);
}

void simulation_note_image(struct dispatch *device, VkImage image, enum memory_use use) {
    if (!device->simulation) return;
    pthread_mutex_lock(&device->lock);
    if (use == FOR_TRANSIENT_IMAGE) table_put(&device->transient_images, HANDLE(image), true);
    else table_take(&device->transient_images, HANDLE(image)); /* the handle is being reused */
    pthread_mutex_unlock(&device->lock);
}

enum memory_use simulation_use_of(struct dispatch *device, VkImage image) {
    if (!device->simulation) return FOR_RESOURCE;
    pthread_mutex_lock(&device->lock);
    bool transient = table_get(&device->transient_images, HANDLE(image));
    pthread_mutex_unlock(&device->lock);
    return transient ? FOR_TRANSIENT_IMAGE : FOR_RESOURCE;
}

/* ---- Allocations ---- */

static bool charge(struct simulation *simulation, uint32_t heap, VkDeviceSize size) {
    uint64_t used = simulation->heap_used[heap];
    do {
        if (size > simulation->backing.layout.heap_sizes[heap] - used) return false;
    } while (!atomic_compare_exchange_weak(&simulation->heap_used[heap], &used, used + size));
    return true;
}

static void release(struct simulation *simulation, struct simulated_memory *simulated) {
    if (!simulated) return;
    simulation->heap_used[simulated->heap] -= simulated->charged;
    shadow_free(simulated->shadow);
    free(simulated);
}

/* The real memory stays mapped from here on: it is the device's side of the shadow. */
static bool add_shadow(struct dispatch *device, VkDeviceMemory memory,
                       struct simulated_memory *simulated) {
    void *real;
    if (BELOW(device, vkMapMemory)(device->device, memory, 0, VK_WHOLE_SIZE, 0, &real)) return false;
    simulated->shadow = shadow_new(memory, real, simulated->size, device->simulation->backing.atom_size);
    return simulated->shadow;
}

static bool remember(struct dispatch *device, VkDeviceMemory memory, struct simulated_memory *simulated) {
    pthread_mutex_lock(&device->lock);
    bool remembered = table_put(&device->simulated_memory, HANDLE(memory), HANDLE(simulated));
    pthread_mutex_unlock(&device->lock);
    return remembered;
}

VkResult simulate_allocate(struct dispatch *device, const VkMemoryAllocateInfo *info, bool imported,
                           const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    struct simulation *simulation = device->simulation;
    const struct memory_layout *layout = &simulation->backing.layout;
    uint32_t type = info->memoryTypeIndex;
    VkDeviceSize size = info->allocationSize, charged = imported ? 0 : size;
    if (type >= layout->type_count) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    struct simulated_memory *simulated = calloc(1, sizeof *simulated);
    if (!simulated) return VK_ERROR_OUT_OF_HOST_MEMORY;
    uint32_t flags = layout->type_flags[type], heap = layout->type_heaps[type];
    if (!charge(simulation, heap, charged)) return free(simulated), VK_ERROR_OUT_OF_DEVICE_MEMORY;
    *simulated = (struct simulated_memory){size, charged, heap,
                                           flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, NULL};

    VkMemoryAllocateInfo real = *info;
    real.memoryTypeIndex = simulation->backing.real_types[type];
    VkResult result = BELOW(device, vkAllocateMemory)(device->device, &real, allocator, memory);
    if (result == VK_SUCCESS) {
        bool needs_shadow = is_non_coherent(flags) && charged;
        if ((!needs_shadow || add_shadow(device, *memory, simulated)) &&
            remember(device, *memory, simulated))
            return VK_SUCCESS;
        BELOW(device, vkFreeMemory)(device->device, *memory, allocator);
        result = VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    release(simulation, simulated);
    return result;
}

void simulate_free(struct dispatch *device, VkDeviceMemory memory) {
    pthread_mutex_lock(&device->lock);
    release(device->simulation, (void *)table_take(&device->simulated_memory, HANDLE(memory)));
    pthread_mutex_unlock(&device->lock);
}

void simulation_release_device(struct dispatch *device) {
    TABLE_EACH(slot, &device->simulated_memory) release(device->simulation, (void *)slot->value);
}

/* Takes the device's lock. An unknown handle gives an empty allocation. */
static struct simulated_memory *lock_and_find(struct dispatch *device, VkDeviceMemory memory) {
    static struct simulated_memory unknown;
    pthread_mutex_lock(&device->lock);
    return (struct simulated_memory *)table_get(&device->simulated_memory, HANDLE(memory)) ?: &unknown;
}

bool simulate_map(struct dispatch *device, const VkMemoryMapInfo *info, void **data, VkResult *result) {
    struct simulated_memory *simulated = lock_and_find(device, info->memory);
    if (simulated->shadow && info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT) {
        /* Only the driver can map at a given address, so this allocation stays coherent. */
        shadow_free(simulated->shadow);
        simulated->shadow = NULL;
        BELOW(device, vkUnmapMemory)(device->device, info->memory);
    }
    bool answered = simulated->shadow || !simulated->visible;
    if (answered) {
        *data = simulated->shadow ? shadow_map(simulated->shadow, info->offset, info->size) : NULL;
        *result = *data ? VK_SUCCESS : VK_ERROR_MEMORY_MAP_FAILED;
    }
    pthread_mutex_unlock(&device->lock);
    return answered;
}

bool simulate_unmap(struct dispatch *device, VkDeviceMemory memory) {
    struct simulated_memory *simulated = lock_and_find(device, memory);
    bool answered = simulated->shadow || !simulated->visible;
    if (simulated->shadow) shadow_unmap(simulated->shadow);
    pthread_mutex_unlock(&device->lock);
    return answered;
}

VkResult simulate_ranges(struct call *call, uint32_t count, const VkMappedMemoryRange *ranges,
                         void (*apply)(struct call *, struct shadow *, const VkMappedMemoryRange *)) {
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++) {
        struct shadow *shadow = lock_and_find(call->dispatch, range->memory)->shadow;
        if (shadow) apply(call, shadow, range);
        pthread_mutex_unlock(&call->dispatch->lock);
    }
    return VK_SUCCESS;
}

VkDeviceSize simulate_commitment(struct dispatch *device, VkDeviceMemory memory) {
    VkDeviceSize size = lock_and_find(device, memory)->size; /* the real memory is not lazy */
    pthread_mutex_unlock(&device->lock);
    return size;
}

void simulate_submit(struct call *call) {
    pthread_mutex_lock(&call->dispatch->lock);
    TABLE_EACH(slot, &call->dispatch->simulated_memory) {
        struct shadow *shadow = ((struct simulated_memory *)slot->value)->shadow;
        if (shadow) shadow_submit(call, shadow);
    }
    pthread_mutex_unlock(&call->dispatch->lock);
}
