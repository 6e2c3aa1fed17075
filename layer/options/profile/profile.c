/* What the app is told under a profile. */
#include "options/profile/profile.h"

#include "options/profile/checks.h"
#include "vulkan/infos.h"
#include "vulkan/layout.h"

static struct gpu *new_gpu(struct dispatch *instance, VkPhysicalDevice physical) {
    struct gpu *gpu = calloc(1, sizeof *gpu);
    if (!gpu) return NULL;
    VkPhysicalDeviceMemoryProperties real;
    DOWN(instance, vkGetPhysicalDeviceMemoryProperties)(physical, &real);
    gpu->real = layout_of(&real);
    struct question question = {.kind = QUESTION_BACKING, .layout = gpu->real};
    recorder_ask(&question, &gpu->backing, sizeof gpu->backing);
    return gpu;
}

/* NULL if the device cannot back the profile. */
static struct gpu *gpu_of(struct dispatch *instance, VkPhysicalDevice physical) {
    struct table *gpus = &simulation_of(instance)->gpus;
    mutex_lock(&instance->lock);
    struct gpu *gpu = (void *)table_get(gpus, HANDLE(physical));
    if (!gpu && (gpu = new_gpu(instance, physical))) table_put(gpus, HANDLE(physical), HANDLE(gpu));
    mutex_unlock(&instance->lock);
    return gpu && gpu->backing.possible ? gpu : NULL;
}

static bool on_open(struct dispatch *dispatch, void **state) {
    if (!dispatch->physical_device) return open_if(config.has_profile, state, sizeof(struct simulation));
    struct gpu *gpu = STATE(dispatch->instance) ? gpu_of(dispatch->instance, dispatch->physical_device) : NULL;
    if (!open_if(gpu, state, sizeof(struct simulation))) return false;
    if (gpu) simulation_of(dispatch)->gpu = gpu;
    return true;
}

static void on_describe(struct dispatch *device, struct device_facts *facts) {
    facts->simulated = true;
    facts->added_types = simulation_of(device)->gpu->backing.added_types;
}

static void on_close(struct dispatch *dispatch) {
    checks_forget(dispatch);
    release_allocations(simulation_of(dispatch));
    table_free_values(&simulation_of(dispatch)->buffers);
    table_free_values(&simulation_of(dispatch)->gpus);
    table_clear(&simulation_of(dispatch)->transient_images);
}

HOOKS = {.after_fork = checks_after_fork, .open = on_open, .describe = on_describe, .settle = check_before_destroy, .close = on_close};

AFTER(vkGetPhysicalDeviceToolProperties) {
    if (pToolProperties && *pToolCount && gpu_of(call->dispatch, physicalDevice))
        pToolProperties->purposes |= VK_TOOL_PURPOSE_MODIFYING_FEATURES_BIT;
}

/* ---- Limits ---- */

static void lower(VkDeviceSize *limit, VkDeviceSize most) {
    if (most < *limit) *limit = most;
}

static void present_limits(const struct gpu *gpu, VkPhysicalDeviceLimits *limits, void *chain) {
    if (!gpu) return;
    const struct backing *backing = &gpu->backing;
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

INSTEAD(vkGetPhysicalDeviceProperties) {
    next(physicalDevice, pProperties);
    present_limits(gpu_of(call->dispatch, physicalDevice), &pProperties->limits, NULL);
}

INSTEAD(vkGetPhysicalDeviceProperties2) {
    next(physicalDevice, pProperties);
    present_limits(gpu_of(call->dispatch, physicalDevice), &pProperties->properties.limits, pProperties->pNext);
}

/* ---- Heaps and types ---- */

static void present_memory(const struct gpu *gpu, VkPhysicalDeviceMemoryProperties *properties, void *chain) {
    if (!gpu) return;
    *properties = properties_of(&gpu->backing.layout);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget =
        find_struct(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT);
    for (uint32_t heap = 0; budget && heap < MAX_HEAPS; heap++) {
        budget->heapBudget[heap] = properties->memoryHeaps[heap].size;
        budget->heapUsage[heap] = gpu->heap_used[heap];
    }
}

INSTEAD(vkGetPhysicalDeviceMemoryProperties) {
    next(physicalDevice, pMemoryProperties);
    present_memory(gpu_of(call->dispatch, physicalDevice), pMemoryProperties, NULL);
}

INSTEAD(vkGetPhysicalDeviceMemoryProperties2) {
    next(physicalDevice, pMemoryProperties);
    present_memory(gpu_of(call->dispatch, physicalDevice), &pMemoryProperties->memoryProperties, pMemoryProperties->pNext);
}

INSTEAD(vkGetDeviceGroupPeerMemoryFeatures) {
    const struct gpu *gpu = simulation_of(call->dispatch)->gpu;
    uint32_t real_heap = 0;
    for (uint32_t type = 0; type < gpu->backing.layout.type_count; type++)
        if (gpu->backing.layout.type_heaps[type] == heapIndex)
            real_heap = gpu->real.type_heaps[gpu->backing.real_types[type]];
    next(device, real_heap, localDeviceIndex, remoteDeviceIndex, pPeerMemoryFeatures);
}

/* ---- Requirements. Those that need no knowledge of an image are generated. ---- */

void present_type_bits(const struct dispatch *device, uint32_t *bits, enum memory_use use) {
    const struct backing *backing = &simulation_of(device)->gpu->backing;
    uint32_t presented = 0;
    for (uint32_t type = 0; type < backing->layout.type_count; type++) {
        uint32_t flags = backing->layout.type_flags[type];
        if (flags & VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT && use != FOR_TRANSIENT_IMAGE) continue;
        if (is_non_coherent(flags) && use == FOR_IMPORT) continue; /* it is written behind our back */
        presented |= (*bits >> backing->real_types[type] & 1u) << type;
    }
    *bits = presented;
}

static enum memory_use use_of(const VkImageCreateInfo *info) {
    return image_usage(info) & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT ? FOR_TRANSIENT_IMAGE : FOR_RESOURCE;
}

INSTEAD(vkCreateImage) {
    VkResult result = next(device, pCreateInfo, pAllocator, pImage);
    if (result != VK_SUCCESS) return result;
    struct table *transient = &simulation_of(call->dispatch)->transient_images;
    mutex_lock(&call->dispatch->lock);
    if (use_of(pCreateInfo) == FOR_TRANSIENT_IMAGE) table_put(transient, HANDLE(*pImage), true);
    else table_take(transient, HANDLE(*pImage)); /* the handle is being reused */
    mutex_unlock(&call->dispatch->lock);
    return result;
}

static void present_image_needs(struct dispatch *device, VkImage image, VkMemoryRequirements *needs) {
    mutex_lock(&device->lock);
    bool transient = table_get(&simulation_of(device)->transient_images, HANDLE(image));
    mutex_unlock(&device->lock);
    present_type_bits(device, &needs->memoryTypeBits, transient ? FOR_TRANSIENT_IMAGE : FOR_RESOURCE);
}

INSTEAD(vkGetImageMemoryRequirements) {
    next(device, image, pMemoryRequirements);
    present_image_needs(call->dispatch, image, pMemoryRequirements);
}

INSTEAD(vkGetImageMemoryRequirements2) {
    next(device, pInfo, pMemoryRequirements);
    present_image_needs(call->dispatch, pInfo->image, &pMemoryRequirements->memoryRequirements);
}

INSTEAD(vkGetDeviceImageMemoryRequirements) {
    next(device, pInfo, pMemoryRequirements);
    present_type_bits(call->dispatch, &pMemoryRequirements->memoryRequirements.memoryTypeBits, use_of(pInfo->pCreateInfo));
}
