#include "vulkan/properties.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vulkan/intercept.h"
#include "vulkan/layout.h"
#include "vulkan/sampling.h"

/* ---- Memory ---- */

static void record_budgets(struct call *call, VkPhysicalDevice physical,
                           const VkPhysicalDeviceMemoryProperties *properties,
                           const VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget) {
    struct heap_budgets heaps = {.physical_device = HANDLE(physical),
                                 .heap_count = properties->memoryHeapCount};
    for (uint32_t i = 0; i < MAX_HEAPS; i++) {
        heaps.sizes[i] = i < heaps.heap_count ? properties->memoryHeaps[i].size : 0;
        heaps.budgets[i] = budget->heapBudget[i];
        heaps.usages[i] = budget->heapUsage[i];
    }
    RECORD(call, budget_record, RECORD_BUDGET, .heaps = heaps);
}

bool has_extension(struct dispatch *instance, VkPhysicalDevice physical, const char *name) {
    PFN_vkEnumerateDeviceExtensionProperties list = BELOW(instance, vkEnumerateDeviceExtensionProperties);
    uint32_t count = 0;
    list(physical, NULL, &count, NULL);
    VkExtensionProperties *extensions = calloc(count + 1, sizeof *extensions);
    bool found = false;
    if (extensions && list(physical, NULL, &count, extensions) >= VK_SUCCESS)
        for (uint32_t i = 0; i < count; i++) found |= !strcmp(extensions[i].extensionName, name);
    free(extensions);
    return found;
}

INTERCEPT(vkGetPhysicalDeviceMemoryProperties) {
    next(physicalDevice, pMemoryProperties);
    RECORD(call, layout_record, RECORD_LAYOUT, .layout = layout_of(pMemoryProperties));
}

/* A driver without the extension leaves the struct as the app left it, which is not a budget. */
static bool reports_budgets(struct dispatch *instance, VkPhysicalDevice physical) {
    for (struct dispatch *device = all_dispatches; device; device = device->following)
        if (device->key && device->physical_device == physical && device->instance == instance)
            return device->has_budget; /* spares apps that ask every frame the long list */
    return has_extension(instance, physical, VK_EXT_MEMORY_BUDGET_EXTENSION_NAME);
}

INTERCEPT(vkGetPhysicalDeviceMemoryProperties2) {
    next(physicalDevice, pMemoryProperties);
    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget =
        find_struct(pMemoryProperties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT);
    RECORD(call, layout_record, RECORD_LAYOUT, .layout = layout_of(&pMemoryProperties->memoryProperties));
    if (budget && reports_budgets(call->dispatch, physicalDevice))
        record_budgets(call, physicalDevice, &pMemoryProperties->memoryProperties, budget);
}

bool sample_budgets(struct call *call) {
    struct dispatch *device = call->dispatch, *instance = device->instance;
    if (!device->has_budget || !sample_begin(SAMPLE_BUDGETS)) return false;
    VkPhysicalDeviceMemoryBudgetPropertiesEXT budget = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT};
    VkPhysicalDeviceMemoryProperties2 answer = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_PROPERTIES_2, .pNext = &budget};
    ((PFN_vkGetPhysicalDeviceMemoryProperties2)dispatch_next(instance, instance->memory_properties2))(
        device->physical_device, &answer);
    sample_end(SAMPLE_BUDGETS);
    record_budgets(call, device->physical_device, &answer.memoryProperties, &budget);
    return true;
}

/* ---- A new device ---- */

static void read_properties(struct dispatch *device, struct device_facts *facts) {
    struct dispatch *instance = device->instance;
    VkPhysicalDeviceDriverProperties driver = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceMaintenance3Properties sizes = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_3_PROPERTIES};
    VkPhysicalDeviceProperties2 answer = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2};
    VkPhysicalDeviceProperties *core = &answer.properties;
    BELOW(instance, vkGetPhysicalDeviceProperties)(device->physical_device, core);
    if (instance->properties2) {
        if (core->apiVersion >= VK_API_VERSION_1_2 ||
            has_extension(instance, device->physical_device, VK_KHR_DRIVER_PROPERTIES_EXTENSION_NAME))
            answer.pNext = &driver;
        if (core->apiVersion >= VK_API_VERSION_1_1) sizes.pNext = answer.pNext, answer.pNext = &sizes;
        ((PFN_vkGetPhysicalDeviceProperties2)dispatch_next(instance, instance->properties2))(
            device->physical_device, &answer);
    }

    memcpy(facts->name, core->deviceName, sizeof facts->name);
    memcpy(facts->driver_name, driver.driverName, sizeof facts->driver_name);
    memcpy(facts->driver_info, driver.driverInfo, sizeof facts->driver_info);
    memcpy(facts->cache_uuid, core->pipelineCacheUUID, sizeof facts->cache_uuid);
    facts->driver_id = driver.driverID;
    facts->vendor_id = core->vendorID;
    facts->api_version = core->apiVersion;
    facts->driver_version = core->driverVersion;
    facts->max_allocation_count = core->limits.maxMemoryAllocationCount;
    facts->max_allocation_size = sizes.maxMemoryAllocationSize;
    facts->atom_size = core->limits.nonCoherentAtomSize;
    facts->map_alignment = core->limits.minMemoryMapAlignment;
}

void record_device(struct call *call, const VkDeviceCreateInfo *info) {
    struct dispatch *device = call->dispatch, *instance = device->instance;
    if (!device->id) return;
    const VkPhysicalDeviceCoherentMemoryFeaturesAMD *coherent =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COHERENT_MEMORY_FEATURES_AMD);
    const VkPhysicalDeviceDedicatedAllocationImageAliasingFeaturesNV *aliasing = find_struct(
        info->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEDICATED_ALLOCATION_IMAGE_ALIASING_FEATURES_NV);
    VkPhysicalDeviceMemoryProperties memory;
    BELOW(instance, vkGetPhysicalDeviceMemoryProperties)(device->physical_device, &memory);
    struct device_facts facts = {
        .physical_device = HANDLE(device->physical_device),
        .device_coherent = coherent && coherent->deviceCoherentMemory,
        .dedicated_aliasing = aliasing && aliasing->dedicatedAllocationImageAliasing,
        .layout = layout_of(&memory)};
    read_properties(device, &facts);
    CALL_HOOKS(device, describe, device, &facts);
    RECORD(call, device_record, RECORD_DEVICE, .facts = facts);

    device->has_budget =
        instance->memory_properties2 &&
        has_extension(instance, device->physical_device, VK_EXT_MEMORY_BUDGET_EXTENSION_NAME);
    sample_budgets(call);
}

/* ---- This layer, as a tool ---- */

INTERCEPT(vkGetPhysicalDeviceToolProperties) {
    if (pToolProperties && !*pToolCount) return VK_INCOMPLETE;
    uint32_t below = pToolProperties && next ? *pToolCount - 1 : 0;
    VkResult result = next ? next(physicalDevice, &below, pToolProperties ? pToolProperties + 1 : NULL) : VK_SUCCESS;
    *pToolCount = below + 1;
    if (!pToolProperties) return result;

    snprintf(pToolProperties->name, sizeof pToolProperties->name, "vk-trace");
    snprintf(pToolProperties->version, sizeof pToolProperties->version, VK_TRACE_VERSION);
    snprintf(pToolProperties->description, sizeof pToolProperties->description, "Records memory use into SQLite");
    snprintf(pToolProperties->layer, sizeof pToolProperties->layer, LAYER_NAME);
    pToolProperties->purposes = VK_TOOL_PURPOSE_TRACING_BIT | VK_TOOL_PURPOSE_VALIDATION_BIT;
    return result;
}
