#include "options/loader.h"

#include <string.h>

#include "host/callbacks.h"
#include "options/option.h"
#include "stacks/stacks.h"
#include "support/say.h"
#include "vulkan/lifetime.h"
#include "vulkan/objects.h"
#include "vulkan/tracing.h"

static const PFN_vkVoidFunction *loaders;
#define LOADERS(name) ((PFN_##name)loaders[INTERPOSER_##name])

/* ---- Instances. One call spans the loader's part and the layer's. ---- */

static _Thread_local bool is_passing_through;

static bool on_open(struct dispatch *entry, void **state) {
    if (config.loader && entry->id && !entry->physical_device && !entry->sees_loader && !is_passing_through)
        say("loader: this instance was not reached ahead of the loader, so only its calls below the layer are "
            "recorded; start the app from `vk-trace run --loader` or `env --loader`");
    return true;
}

HOOKS = {.open = on_open};

static VkResult interpose_vkCreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator,
                                       VkInstance *instance) {
    stacks_note_loader(LOADERS(vkCreateInstance));
    tracing_start(info);
    struct dispatch *entry = config.loader && journal_is_open() && host_can_wrap(allocator) ? dispatch_new(NULL) : NULL;
    this_thread()->creation = NULL;
    if ((is_passing_through = !entry)) return LOADERS(vkCreateInstance)(info, allocator, instance);

    struct call call;
    entry->sees_loader = true;
    entry->above_loader = this_thread()->creation = &call;
    open_call(&call, entry, COMMAND_vkCreateInstance, allocator);
    call.thread->marker.is_above_loader = true;
    VkResult result = LOADERS(vkCreateInstance)(info, host_wrap_early(&call, allocator), instance);
    entry->above_loader = NULL;
    if (call.thread->creation && result == VK_SUCCESS) journal_abandon("the loader did not load the layer");
    call.thread->creation = NULL;
    if (result == VK_SUCCESS) record_created(&call, &entry->instance_handle, 1, 0);
    call_leave(&call, result);
    if (result != VK_SUCCESS) dispatch_release(entry);
    return result;
}

/* Starts a call on the instance of a handle, if that has an interposer. */
static bool enter(struct call *call, const void *handle, unsigned command, const VkAllocationCallbacks **allocator) {
    struct dispatch *entry = handle ? dispatch_of(handle) : NULL;
    if (!entry || !entry->instance->sees_loader) return false;
    call_begin(call, entry->instance, command, 0);
    call_wants_return(call);
    call->thread->marker.is_above_loader = true;
    call->thread->has_failed = false;
    *allocator = host_wrap_early(call, *allocator);
    return true;
}

static void interpose_vkDestroyInstance(VkInstance instance, const VkAllocationCallbacks *allocator) {
    struct call call;
    if (!enter(&call, instance, COMMAND_vkDestroyInstance, &allocator)) return LOADERS(vkDestroyInstance)(instance, allocator);
    call.dispatch->above_loader = &call;
    LOADERS(vkDestroyInstance)(instance, allocator);
    call_leave(&call, VK_SUCCESS);
    dispatch_release(call.dispatch);
}

/* ---- The rest. The layer's call is one of its own, inside the interposer's. ---- */

#define CREATING_INTERPOSER(name, Parent, Info, Made, loaders_function)                                        \
    static VkResult interpose_##name(Parent parent, const Info *info, const VkAllocationCallbacks *allocator,  \
                                 Made *made) {                                                                 \
        struct call call;                                                                                      \
        bool entered = enter(&call, parent, COMMAND_##name, &allocator);                                       \
        VkResult result = loaders_function(parent, info, allocator, made);                                     \
        if (entered) call_leave(&call, call.thread->has_failed ? VK_SUCCESS : result); /* one failure, once */ \
        return result;                                                                                         \
    }

#define DESTROYING_INTERPOSER(name, Type)                                                                    \
    static void interpose_##name(VkInstance instance, Type object, const VkAllocationCallbacks *allocator) { \
        struct call call;                                                                                    \
        bool entered = enter(&call, instance, COMMAND_##name, &allocator);                                   \
        LOOKED_UP(name)(instance, object, allocator);                                                        \
        if (entered) call_leave(&call, VK_SUCCESS);                                                          \
    }

/* The loader does not export these, and has one function for each, whatever the instance. */
#define LOOKED_UP_INTERPOSERS(X)                                         \
    X(vkCreateDebugUtilsMessengerEXT) X(vkDestroyDebugUtilsMessengerEXT) \
    X(vkCreateDebugReportCallbackEXT) X(vkDestroyDebugReportCallbackEXT)
enum { LAST_EXPORTED = EXPORTED_INTERPOSER_COUNT - 1, LOOKED_UP_INTERPOSERS(INTERPOSER_NUMBER) INTERPOSER_COUNT };
static _Atomic PFN_vkVoidFunction looked_up[INTERPOSER_COUNT];
#define LOOKED_UP(name) ((PFN_##name)looked_up[INTERPOSER_##name])

CREATING_INTERPOSER(vkCreateDevice, VkPhysicalDevice, VkDeviceCreateInfo, VkDevice, LOADERS(vkCreateDevice))
CREATING_INTERPOSER(vkCreateDebugUtilsMessengerEXT, VkInstance, VkDebugUtilsMessengerCreateInfoEXT, VkDebugUtilsMessengerEXT,
               LOOKED_UP(vkCreateDebugUtilsMessengerEXT))
CREATING_INTERPOSER(vkCreateDebugReportCallbackEXT, VkInstance, VkDebugReportCallbackCreateInfoEXT, VkDebugReportCallbackEXT,
               LOOKED_UP(vkCreateDebugReportCallbackEXT))
DESTROYING_INTERPOSER(vkDestroyDebugUtilsMessengerEXT, VkDebugUtilsMessengerEXT)
DESTROYING_INTERPOSER(vkDestroyDebugReportCallbackEXT, VkDebugReportCallbackEXT)

static void interpose_vkDestroyDevice(VkDevice device, const VkAllocationCallbacks *allocator) {
    struct call call;
    bool entered = enter(&call, device, COMMAND_vkDestroyDevice, &allocator);
    LOADERS(vkDestroyDevice)(device, allocator);
    if (entered) call_leave(&call, VK_SUCCESS);
}

/* ---- Look-ups ---- */

static PFN_vkVoidFunction interpose_vkGetInstanceProcAddr(VkInstance instance, const char *name);
static PFN_vkVoidFunction interpose_vkGetDeviceProcAddr(VkDevice device, const char *name);

#define FUNCTION(name) (PFN_vkVoidFunction) interpose_##name,
#define NAME(name) #name,
static const PFN_vkVoidFunction INTERPOSERS[INTERPOSER_COUNT] = {EXPORTED_INTERPOSERS(FUNCTION) LOOKED_UP_INTERPOSERS(FUNCTION)};
static const char *const NAMES[INTERPOSER_COUNT] = {EXPORTED_INTERPOSERS(NAME) LOOKED_UP_INTERPOSERS(NAME)};

/* An answer that is not the loader's own function leads past it, and needs no interposer. */
static PFN_vkVoidFunction interposed(PFN_vkVoidFunction found, const char *name) {
    for (int interposer = 0; address_is_in_loader((uintptr_t)found) && interposer < INTERPOSER_COUNT; interposer++)
        if (!strcmp(name, NAMES[interposer])) {
            looked_up[interposer] = found;
            return INTERPOSERS[interposer];
        }
    return found;
}

static PFN_vkVoidFunction interpose_vkGetInstanceProcAddr(VkInstance instance, const char *name) {
    stacks_note_loader(LOADERS(vkGetInstanceProcAddr));
    return interposed(LOADERS(vkGetInstanceProcAddr)(instance, name), name);
}

static PFN_vkVoidFunction interpose_vkGetDeviceProcAddr(VkDevice device, const char *name) {
    return interposed(LOADERS(vkGetDeviceProcAddr)(device, name), name);
}

void auditor_connect(struct auditor_link *link) {
    loaders = link->loaders;
    link->interposers = INTERPOSERS;
}
