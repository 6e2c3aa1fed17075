/* Creating and destroying instances and devices. These wrappers are written by hand because the
 * dispatch entry comes and goes around the call. */
#include "vulkan/lifetime.h"

#include <string.h>

#include "calls/neighbours.h"
#include "host/callbacks.h"
#include "intercepts.h"
#include "vulkan/features.h"
#include "vulkan/objects.h"
#include "vulkan/properties.h"
#include "vulkan/tracing.h"

void open_call(struct call *call, struct dispatch *entry, unsigned command, const VkAllocationCallbacks *allocator) {
    call_begin(call, entry, command, 0);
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

static void join_chain(struct dispatch *entry, const void *chain) {
    dispatch_take_link(entry, chain);
    neighbours_meet(entry);
}

static VkResult create_instance(struct call *call, const VkInstanceCreateInfo *info,
                                const VkAllocationCallbacks *allocator, VkInstance *instance) {
    struct dispatch *entry = call->dispatch;
    choose_queries(entry, info);
    record_extensions(call, info->enabledExtensionCount, info->ppEnabledExtensionNames);
    if (!dispatch_open_options(entry)) return VK_ERROR_OUT_OF_HOST_MEMORY;
    VkResult result = BELOW(entry, vkCreateInstance)(info, host_choose(call, allocator), instance);
    if (result == VK_SUCCESS) {
        entry->instance_handle = *instance;
        dispatch_resolve_early(entry);
        dispatch_publish(entry, *instance);
    }
    return result;
}

VkResult wrap_vkCreateInstance(const VkInstanceCreateInfo *info,
                               const VkAllocationCallbacks *allocator, VkInstance *instance) {
    struct call call, *begun = this_thread()->creation;
    this_thread()->creation = NULL;
    if (begun) return join_chain(begun->dispatch, info->pNext), create_instance(begun, info, allocator, instance);

    tracing_start(info);
    struct dispatch *entry = dispatch_new(NULL);
    if (!entry) return VK_ERROR_OUT_OF_HOST_MEMORY;
    join_chain(entry, info->pNext);
    open_call(&call, entry, COMMAND_vkCreateInstance, allocator);
    VkResult result = create_instance(&call, info, allocator, instance);
    if (result == VK_SUCCESS) record_created(&call, instance, 1, 0);
    call_leave(&call, result);
    if (result != VK_SUCCESS) dispatch_release(entry);
    return result;
}

VkResult wrap_vkCreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                             const VkAllocationCallbacks *allocator, VkDevice *device) {
    struct dispatch *instance = dispatch_of(physical), *entry = dispatch_new(instance);
    if (!entry) return VK_ERROR_OUT_OF_HOST_MEMORY;
    join_chain(entry, info->pNext);
    entry->physical_device = physical;
    if (!dispatch_open_options(entry)) return dispatch_release(entry), VK_ERROR_OUT_OF_HOST_MEMORY;
    dispatch_keep(entry, COMMAND_vkCreateDevice, entry->link.get_instance_proc(instance->instance_handle, "vkCreateDevice"));

    struct call call;
    open_call(&call, entry, COMMAND_vkCreateDevice, allocator);
    VkResult result = BELOW(entry, vkCreateDevice)(physical, info, host_choose(&call, allocator), device);
    if (result == VK_SUCCESS) {
        entry->device = *device;
        dispatch_publish(entry, *device);
        record_device(&call, info);
        record_features(&call, info);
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
    CALL_HOOKS(entry, settle, &call);
    allocator = host_choose(&call, allocator);
    record_destroyed(&call, &device, 1);
    next(device, allocator);
    call_leave(&call, VK_SUCCESS);
    dispatch_release(entry);
}

/* The loader frees its record of a leaked device with the allocator that we pass down, though it
 * may have come from that device's own. That is better leaked than given to `free`. */
static void disown_leaked_devices(struct dispatch *instance) {
    for (struct dispatch *other = all_dispatches; other; other = other->following)
        if (other->key && other != instance && other->instance == instance && host_is_apps(other))
            instance->has_foreign_allocations = true;
}

static void destroy_instance(struct call *call, VkInstance instance, const VkAllocationCallbacks *allocator) {
    allocator = host_choose(call, allocator);
    /* The loader may instead be undoing a vkCreateInstance. */
    if (call->thread->marker.command == COMMAND_vkDestroyInstance) record_destroyed(call, &instance, 1);
    disown_leaked_devices(call->dispatch);
    BELOW(call->dispatch, vkDestroyInstance)(instance, allocator);
}

void wrap_vkDestroyInstance(VkInstance instance, const VkAllocationCallbacks *allocator) {
    if (!instance) return;
    struct dispatch *entry = dispatch_of(instance);
    if (entry->above_loader) return destroy_instance(entry->above_loader, instance, allocator);
    struct call call;
    call_begin(&call, entry, COMMAND_vkDestroyInstance, 0);
    call_wants_return(&call);
    destroy_instance(&call, instance, allocator);
    call_leave(&call, VK_SUCCESS);
    if (entry->sees_loader) entry->id = 0; /* the loader goes on using its wrappers */
    else dispatch_release(entry);
}
