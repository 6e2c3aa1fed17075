/* Creating and destroying instances and devices. These wrappers are written by hand because the
 * dispatch entry comes and goes around the call. */
#include <string.h>

#include "host/callbacks.h"
#include "intercepts.h"
#include "process/process.h"
#include "simulate/simulate.h"
#include "vulkan/neighbours.h"
#include "vulkan/objects.h"
#include "vulkan/properties.h"

static void open_call(struct call *call, struct dispatch *entry, unsigned command,
                      const VkAllocationCallbacks *allocator) {
    neighbours_meet(entry);
    call_enter(call, entry, command, 0);
    call_wants_return(call);
    RECORD(call, open_record, RECORD_OPEN, .instance = entry->instance->id);
    host_adopt(call, allocator);
}

/* Which form of the extended queries the app has made legal, if any. */
static void choose_queries(struct dispatch *instance, const VkInstanceCreateInfo *info) {
    if (info->pApplicationInfo && info->pApplicationInfo->apiVersion >= VK_API_VERSION_1_1) {
        instance->properties2 = COMMAND_vkGetPhysicalDeviceProperties2;
        instance->memory_properties2 = COMMAND_vkGetPhysicalDeviceMemoryProperties2;
    }
    for (uint32_t i = 0; i < info->enabledExtensionCount; i++) {
        if (strcmp(info->ppEnabledExtensionNames[i],
                   VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME))
            continue;
        instance->properties2 = COMMAND_vkGetPhysicalDeviceProperties2KHR;
        instance->memory_properties2 = COMMAND_vkGetPhysicalDeviceMemoryProperties2KHR;
    }
}

VkResult wrap_vkCreateInstance(const VkInstanceCreateInfo *info,
                               const VkAllocationCallbacks *allocator, VkInstance *instance) {
    process_start(info);
    struct dispatch *entry = dispatch_new(NULL, info->pNext);
    if (!entry) return VK_ERROR_OUT_OF_HOST_MEMORY;
    choose_queries(entry, info);

    struct call call;
    open_call(&call, entry, COMMAND_vkCreateInstance, allocator);
    VkResult result = BELOW(entry, vkCreateInstance)(info, host_choose(&call, allocator), instance);
    if (result == VK_SUCCESS) {
        entry->instance_handle = *instance;
        dispatch_resolve_early(entry);
        dispatch_publish(entry, *instance);
        record_created(&call, instance, 1, 0);
    }
    call_leave(&call, result);
    if (result != VK_SUCCESS) dispatch_release(entry);
    return result;
}

VkResult wrap_vkCreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                             const VkAllocationCallbacks *allocator, VkDevice *device) {
    struct dispatch *instance = dispatch_of(physical), *entry = dispatch_new(instance, info->pNext);
    if (!entry) return VK_ERROR_OUT_OF_HOST_MEMORY;
    entry->physical_device = physical;
    if (!profile_open(entry)) return dispatch_release(entry), VK_ERROR_OUT_OF_HOST_MEMORY;
    entry->driver[COMMAND_vkCreateDevice] =
        entry->link.get_instance_proc(instance->instance_handle, "vkCreateDevice");

    struct call call;
    open_call(&call, entry, COMMAND_vkCreateDevice, allocator);
    VkResult result =
        BELOW(entry, vkCreateDevice)(physical, info, host_choose(&call, allocator), device);
    if (result == VK_SUCCESS) {
        entry->device = *device;
        dispatch_publish(entry, *device);
        record_device(&call, info);
        record_created(&call, device, 1, 0);
    }
    call_leave(&call, result);
    if (result != VK_SUCCESS) dispatch_release(entry);
    return result;
}

void wrap_vkDestroyDevice(VkDevice device, const VkAllocationCallbacks *allocator) {
    if (!device) return;
    struct dispatch *entry = dispatch_of(device);
    struct call call;
    PFN_vkDestroyDevice next =
        (PFN_vkDestroyDevice)call_enter(&call, entry, COMMAND_vkDestroyDevice, 0);
    call_wants_return(&call);
    allocator = host_choose(&call, allocator);
    record_destroyed(&call, &device, 1);
    next(device, allocator);
    call_leave(&call, VK_SUCCESS);
    dispatch_release(entry);
}

/* The loader frees its record of a leaked device with the allocator that we pass down, though it
 * may have come from that device's own. Such a block is better leaked than given to `free`. */
static void disown_leaked_devices(struct dispatch *instance) {
    for (struct dispatch *other = all_dispatches; other; other = other->following)
        if (other->key && other != instance && other->instance == instance && host_is_apps(other))
            instance->holds_foreign_blocks = true;
}

void wrap_vkDestroyInstance(VkInstance instance, const VkAllocationCallbacks *allocator) {
    if (!instance) return;
    struct dispatch *entry = dispatch_of(instance);
    struct call call;
    PFN_vkDestroyInstance next =
        (PFN_vkDestroyInstance)call_enter(&call, entry, COMMAND_vkDestroyInstance, 0);
    call_wants_return(&call);
    allocator = host_choose(&call, allocator);
    record_destroyed(&call, &instance, 1);
    disown_leaked_devices(entry);
    next(instance, allocator);
    call_leave(&call, VK_SUCCESS);
    dispatch_release(entry);
}
