#include "options/loader.h"

#include <string.h>

#include "host/callbacks.h"
#include "stacks/stacks.h"
#include "vulkan/lifetime.h"
#include "vulkan/objects.h"

static const PFN_vkVoidFunction *loaders;
#define LOADERS(name) ((PFN_##name)loaders[FRONT_##name])

/* ---- Instances. One call spans the loader's part and the layer's. ---- */

static _Thread_local struct call *creation;

struct call *front_take_creation(void) {
    struct call *call = creation;
    return creation = NULL, call;
}

static VkResult front_vkCreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator,
                                       VkInstance *instance) {
    stacks_note_loader(LOADERS(vkCreateInstance));
    process_start(info);
    struct dispatch *entry = config.loader && journal_is_open() && host_can_front(allocator) ? dispatch_new(NULL) : NULL;
    if (!entry) return creation = NULL, LOADERS(vkCreateInstance)(info, allocator, instance);

    struct call call;
    entry->is_fronted = true;
    entry->front = creation = &call;
    open_call(&call, entry, COMMAND_vkCreateInstance, allocator);
    call.thread->marker.is_front = true;
    VkResult result = LOADERS(vkCreateInstance)(info, host_front(&call, allocator), instance);
    entry->front = NULL;
    if (front_take_creation() && result == VK_SUCCESS) journal_abandon("the loader did not load the layer");
    if (result == VK_SUCCESS) record_created(&call, &entry->instance_handle, 1, 0);
    call_leave(&call, result);
    if (result != VK_SUCCESS) dispatch_release(entry);
    return result;
}

/* Starts a call on the instance of a handle, if that has a front. */
static bool enter(struct call *call, const void *handle, unsigned command, const VkAllocationCallbacks **allocator) {
    struct dispatch *entry = handle ? dispatch_find(handle) : NULL;
    if (!entry || !entry->instance->is_fronted) return false;
    call_begin(call, entry->instance, command, 0);
    call_wants_return(call);
    call->thread->marker.is_front = true;
    call->thread->has_failed = false;
    *allocator = host_front(call, *allocator);
    return true;
}

static void front_vkDestroyInstance(VkInstance instance, const VkAllocationCallbacks *allocator) {
    struct call call;
    if (!enter(&call, instance, COMMAND_vkDestroyInstance, &allocator)) return LOADERS(vkDestroyInstance)(instance, allocator);
    call.dispatch->front = &call;
    LOADERS(vkDestroyInstance)(instance, allocator);
    call_leave(&call, VK_SUCCESS);
    dispatch_release(call.dispatch);
}

/* ---- The rest. The layer's call is one of its own, inside the front's. ---- */

#define CREATING_FRONT(name, Parent, Info, Made, loaders_function)                                             \
    static VkResult front_##name(Parent parent, const Info *info, const VkAllocationCallbacks *allocator,      \
                                 Made *made) {                                                                 \
        struct call call;                                                                                      \
        bool entered = enter(&call, parent, COMMAND_##name, &allocator);                                       \
        VkResult result = loaders_function(parent, info, allocator, made);                                     \
        if (entered) call_leave(&call, call.thread->has_failed ? VK_SUCCESS : result); /* one failure, once */ \
        return result;                                                                                         \
    }

#define DESTROYING_FRONT(name, Type)                                                                     \
    static void front_##name(VkInstance instance, Type object, const VkAllocationCallbacks *allocator) { \
        struct call call;                                                                                \
        bool entered = enter(&call, instance, COMMAND_##name, &allocator);                               \
        LOOKED_UP(name)(instance, object, allocator);                                                    \
        if (entered) call_leave(&call, VK_SUCCESS);                                                      \
    }

/* The loader does not export these, and has one function for each, whatever the instance. */
#define LOOKED_UP_FRONTS(X)                                                   \
    X(vkCreateDebugUtilsMessengerEXT) X(vkDestroyDebugUtilsMessengerEXT)      \
    X(vkCreateDebugReportCallbackEXT) X(vkDestroyDebugReportCallbackEXT)
enum { LAST_EXPORTED = EXPORTED_FRONT_COUNT - 1, LOOKED_UP_FRONTS(FRONT_NUMBER) FRONT_COUNT };
static _Atomic PFN_vkVoidFunction looked_up[FRONT_COUNT];
#define LOOKED_UP(name) ((PFN_##name)looked_up[FRONT_##name])

CREATING_FRONT(vkCreateDevice, VkPhysicalDevice, VkDeviceCreateInfo, VkDevice, LOADERS(vkCreateDevice))
CREATING_FRONT(vkCreateDebugUtilsMessengerEXT, VkInstance, VkDebugUtilsMessengerCreateInfoEXT, VkDebugUtilsMessengerEXT,
               LOOKED_UP(vkCreateDebugUtilsMessengerEXT))
CREATING_FRONT(vkCreateDebugReportCallbackEXT, VkInstance, VkDebugReportCallbackCreateInfoEXT, VkDebugReportCallbackEXT,
               LOOKED_UP(vkCreateDebugReportCallbackEXT))
DESTROYING_FRONT(vkDestroyDebugUtilsMessengerEXT, VkDebugUtilsMessengerEXT)
DESTROYING_FRONT(vkDestroyDebugReportCallbackEXT, VkDebugReportCallbackEXT)

static void front_vkDestroyDevice(VkDevice device, const VkAllocationCallbacks *allocator) {
    struct call call;
    bool entered = enter(&call, device, COMMAND_vkDestroyDevice, &allocator);
    LOADERS(vkDestroyDevice)(device, allocator);
    if (entered) call_leave(&call, VK_SUCCESS);
}

/* ---- Look-ups ---- */

static PFN_vkVoidFunction front_vkGetInstanceProcAddr(VkInstance instance, const char *name);
static PFN_vkVoidFunction front_vkGetDeviceProcAddr(VkDevice device, const char *name);

#define FUNCTION(name) (PFN_vkVoidFunction) front_##name,
#define NAME(name) #name,
static const PFN_vkVoidFunction FRONTS[FRONT_COUNT] = {EXPORTED_FRONTS(FUNCTION) LOOKED_UP_FRONTS(FUNCTION)};
static const char *const NAMES[FRONT_COUNT] = {EXPORTED_FRONTS(NAME) LOOKED_UP_FRONTS(NAME)};

/* An answer that is not the loader's own function leads past it, and needs no front. */
static PFN_vkVoidFunction in_front_of(PFN_vkVoidFunction found, const char *name) {
    for (int front = 0; address_is_in_loader((uintptr_t)found) && front < FRONT_COUNT; front++)
        if (!strcmp(name, NAMES[front])) {
            looked_up[front] = found;
            return FRONTS[front];
        }
    return found;
}

static PFN_vkVoidFunction front_vkGetInstanceProcAddr(VkInstance instance, const char *name) {
    stacks_note_loader(LOADERS(vkGetInstanceProcAddr));
    return in_front_of(LOADERS(vkGetInstanceProcAddr)(instance, name), name);
}

static PFN_vkVoidFunction front_vkGetDeviceProcAddr(VkDevice device, const char *name) {
    return in_front_of(LOADERS(vkGetDeviceProcAddr)(device, name), name);
}

void front_connect(struct front_link *link) {
    loaders = link->loaders;
    link->fronts = FRONTS;
}
