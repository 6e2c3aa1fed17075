/* What the app is told under a profile. */
#include "options/profile/profile.h"

#include <stdlib.h>

#include "intercepts.h"
#include "journal/recorder.h"
#include "vulkan/infos.h"
#include "vulkan/layout.h"

static struct gpu *new_gpu(struct dispatch *instance, VkPhysicalDevice physical) {
    struct gpu *gpu = calloc(1, sizeof *gpu);
    if (!gpu) return NULL;
    VkPhysicalDeviceMemoryProperties real;
    DRIVER(instance, vkGetPhysicalDeviceMemoryProperties)(physical, &real);
    gpu->real = layout_of(&real);
    struct question question = {.kind = QUESTION_BACKING, .layout = gpu->real};
    recorder_ask(&question, &gpu->backing, sizeof gpu->backing);
    return gpu;
}

static struct gpu *gpu_of(struct dispatch *instance, VkPhysicalDevice physical) {
    if (!config.has_profile) return NULL;
    pthread_mutex_lock(&instance->lock);
    if (!instance->simulation) instance->simulation = calloc(1, sizeof *instance->simulation);
    struct table *gpus = instance->simulation ? &instance->simulation->gpus : NULL;
    struct gpu *gpu = gpus ? (void *)table_get(gpus, HANDLE(physical)) : NULL;
    if (gpus && !gpu && (gpu = new_gpu(instance, physical))) table_put(gpus, HANDLE(physical), HANDLE(gpu));
    pthread_mutex_unlock(&instance->lock);
    return gpu && gpu->backing.possible ? gpu : NULL;
}

const struct backing *profile_backing(struct dispatch *instance, VkPhysicalDevice physical) {
    struct gpu *gpu = gpu_of(instance, physical);
    return gpu ? &gpu->backing : NULL;
}

bool profile_open(struct dispatch *device) {
    struct gpu *gpu = gpu_of(device->instance, device->physical_device);
    if (gpu && (device->simulation = calloc(1, sizeof *device->simulation))) device->simulation->gpu = gpu;
    return !gpu || device->simulation;
}

void profile_close(struct dispatch *dispatch) {
    struct simulation *simulation = dispatch->simulation;
    if (!simulation) return;
    release_allocations(simulation);
    TABLE_EACH(slot, &simulation->gpus) free((void *)slot->value);
    table_clear(&simulation->gpus);
    table_clear(&simulation->transient_images);
    free(simulation);
}

/* ---- Limits ---- */

static void lower(VkDeviceSize *limit, VkDeviceSize most) {
    if (most < *limit) *limit = most;
}

static void present_limits(const struct backing *backing, VkPhysicalDeviceLimits *limits, void *chain) {
    if (!backing) return;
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

void simulate_vkGetPhysicalDeviceProperties(struct dispatch *instance, PFN_vkGetPhysicalDeviceProperties next,
                                            VkPhysicalDevice physical, VkPhysicalDeviceProperties *answer) {
    next(physical, answer);
    present_limits(profile_backing(instance, physical), &answer->limits, NULL);
}

void simulate_vkGetPhysicalDeviceProperties2(struct dispatch *instance, PFN_vkGetPhysicalDeviceProperties2 next,
                                             VkPhysicalDevice physical, VkPhysicalDeviceProperties2 *answer) {
    next(physical, answer);
    present_limits(profile_backing(instance, physical), &answer->properties.limits, answer->pNext);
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

void simulate_vkGetPhysicalDeviceMemoryProperties(struct dispatch *instance,
                                                  PFN_vkGetPhysicalDeviceMemoryProperties next,
                                                  VkPhysicalDevice physical,
                                                  VkPhysicalDeviceMemoryProperties *answer) {
    next(physical, answer);
    present_memory(gpu_of(instance, physical), answer, NULL);
}

void simulate_vkGetPhysicalDeviceMemoryProperties2(struct dispatch *instance,
                                                   PFN_vkGetPhysicalDeviceMemoryProperties2 next,
                                                   VkPhysicalDevice physical,
                                                   VkPhysicalDeviceMemoryProperties2 *answer) {
    next(physical, answer);
    present_memory(gpu_of(instance, physical), &answer->memoryProperties, answer->pNext);
}

void simulate_vkGetDeviceGroupPeerMemoryFeatures(struct dispatch *dispatch,
                                                 PFN_vkGetDeviceGroupPeerMemoryFeatures next,
                                                 VkDevice device, uint32_t heap, uint32_t local,
                                                 uint32_t remote, VkPeerMemoryFeatureFlags *features) {
    const struct gpu *gpu = dispatch->simulation->gpu;
    uint32_t real_heap = 0;
    for (uint32_t type = 0; type < gpu->backing.layout.type_count; type++)
        if (gpu->backing.layout.type_heaps[type] == heap)
            real_heap = gpu->real.type_heaps[gpu->backing.real_types[type]];
    next(device, real_heap, local, remote, features);
}

/* ---- Requirements. Those that need no knowledge of an image are generated. ---- */

void present_type_bits(const struct dispatch *device, uint32_t *bits, enum memory_use use) {
    const struct backing *backing = &device->simulation->gpu->backing;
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

VkResult simulate_vkCreateImage(struct dispatch *dispatch, PFN_vkCreateImage next, VkDevice device,
                                const VkImageCreateInfo *info, const VkAllocationCallbacks *allocator,
                                VkImage *image) {
    VkResult result = next(device, info, allocator, image);
    if (result != VK_SUCCESS) return result;
    struct table *transient = &dispatch->simulation->transient_images;
    pthread_mutex_lock(&dispatch->lock);
    if (use_of(info) == FOR_TRANSIENT_IMAGE) table_put(transient, HANDLE(*image), true);
    else table_take(transient, HANDLE(*image)); /* the handle is being reused */
    pthread_mutex_unlock(&dispatch->lock);
    return result;
}

static void present_image_needs(struct dispatch *device, VkImage image, VkMemoryRequirements *needs) {
    pthread_mutex_lock(&device->lock);
    bool transient = table_get(&device->simulation->transient_images, HANDLE(image));
    pthread_mutex_unlock(&device->lock);
    present_type_bits(device, &needs->memoryTypeBits, transient ? FOR_TRANSIENT_IMAGE : FOR_RESOURCE);
}

void simulate_vkGetImageMemoryRequirements(struct dispatch *dispatch, PFN_vkGetImageMemoryRequirements next,
                                           VkDevice device, VkImage image, VkMemoryRequirements *needs) {
    next(device, image, needs);
    present_image_needs(dispatch, image, needs);
}

void simulate_vkGetImageMemoryRequirements2(struct dispatch *dispatch, PFN_vkGetImageMemoryRequirements2 next,
                                            VkDevice device, const VkImageMemoryRequirementsInfo2 *info,
                                            VkMemoryRequirements2 *answer) {
    next(device, info, answer);
    present_image_needs(dispatch, info->image, &answer->memoryRequirements);
}

void simulate_vkGetDeviceImageMemoryRequirements(struct dispatch *dispatch,
                                                 PFN_vkGetDeviceImageMemoryRequirements next, VkDevice device,
                                                 const VkDeviceImageMemoryRequirements *info,
                                                 VkMemoryRequirements2 *answer) {
    next(device, info, answer);
    present_type_bits(dispatch, &answer->memoryRequirements.memoryTypeBits, use_of(info->pCreateInfo));
}
