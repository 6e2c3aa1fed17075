#include "vulkan/features.h"

#include <string.h>

#include "vulkan/intercept.h"

void record_extensions(struct call *call, uint32_t count, const char *const *names) {
    EACH(name, names, call->dispatch->id ? count : 0) {
        struct extension_record record = {.head.kind = RECORD_EXTENSION, .origin = thread_origin(call->thread)};
        journal_append_with_tail(&record, sizeof record, *name, strlen(*name));
    }
}

/* Both structs that have these name them alike. */
#define ADDRESS_FEATURES(from)                                     \
    (((from)->bufferDeviceAddress ? FEATURE_DEVICE_ADDRESS : 0) | \
     ((from)->bufferDeviceAddressCaptureReplay ? FEATURE_CAPTURE_REPLAY : 0))

static uint32_t features_in(const VkBaseInStructure *item) {
    const void *any = item;
    switch (item->sType) {
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES:
        return ((const VkPhysicalDeviceVulkan11Features *)any)->protectedMemory ? FEATURE_PROTECTED : 0;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROTECTED_MEMORY_FEATURES:
        return ((const VkPhysicalDeviceProtectedMemoryFeatures *)any)->protectedMemory ? FEATURE_PROTECTED : 0;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES:
        return ADDRESS_FEATURES((const VkPhysicalDeviceVulkan12Features *)any);
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES:
        return ADDRESS_FEATURES((const VkPhysicalDeviceBufferDeviceAddressFeatures *)any);
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES_EXT:
        return ((const VkPhysicalDeviceBufferDeviceAddressFeaturesEXT *)any)->bufferDeviceAddress ? FEATURE_ADDRESS_EXT : 0;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COHERENT_MEMORY_FEATURES_AMD:
        return ((const VkPhysicalDeviceCoherentMemoryFeaturesAMD *)any)->deviceCoherentMemory ? FEATURE_DEVICE_COHERENT : 0;
    default:
        return 0;
    }
}

static uint64_t import_alignment(struct dispatch *device, const VkDeviceCreateInfo *info) {
    struct dispatch *instance = device->instance;
    VkPhysicalDeviceExternalMemoryHostPropertiesEXT host = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT};
    VkPhysicalDeviceProperties2 answer = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, .pNext = &host};
    EACH(name, info->ppEnabledExtensionNames, instance->properties2 ? info->enabledExtensionCount : 0)
        if (!strcmp(*name, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME))
            ((PFN_vkGetPhysicalDeviceProperties2)dispatch_next(instance, instance->properties2))(device->physical_device, &answer);
    return host.minImportedHostPointerAlignment;
}

void record_features(struct call *call, const VkDeviceCreateInfo *info) {
    if (!call->dispatch->id) return;
    uint32_t features = 0;
    for (const VkBaseInStructure *item = info->pNext; item; item = item->pNext) features |= features_in(item);
    RECORD(call, features_record, RECORD_FEATURES, .features = features,
           .import_alignment = import_alignment(call->dispatch, info));
    record_extensions(call, info->enabledExtensionCount, info->ppEnabledExtensionNames);
}
