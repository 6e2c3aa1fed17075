/* What the loader calls to find our commands. The core and the options are joined here. */
#include <stdlib.h>
#include <string.h>

#include "intercepts.h"
#include "options/loader.h"
#include "stacks/stacks.h"
#include "system/process.h"

/* Ahead of the constructor that starts to watch for forks. */
__attribute__((constructor(101))) static void join_options(void) { hooks.options = OPTIONS, hooks.wrappers = WRAPPERS; }

static int compare_name(const void *name, const void *command) {
    return strcmp(name, ((const struct command *)command)->name);
}

/* 0 for a command newer than the registry. */
static unsigned command_named(const char *name) {
    const struct command *found =
        bsearch(name, COMMANDS + 1, COMMAND_COUNT - 1, sizeof *COMMANDS, compare_name);
    return found ? (unsigned)(found - COMMANDS) : 0;
}

/* We answer these whatever lies below. */
static bool always_offered(unsigned command) {
    return command == COMMAND_vkGetPhysicalDeviceToolProperties ||
           command == COMMAND_vkGetPhysicalDeviceToolPropertiesEXT;
}

/* Our wrapper where the chain has the command, and otherwise whatever the chain said. */
static PFN_vkVoidFunction offer(struct dispatch *entry, unsigned command, PFN_vkVoidFunction next) {
    if (!WRAPPERS[command] || !(next || always_offered(command))) return next;
    if (next) dispatch_keep(entry, command, next);
    return WRAPPERS[command];
}

static PFN_vkVoidFunction get_device_proc(VkDevice device, const char *name) {
    unsigned command = command_named(name);
    if (command == COMMAND_vkGetDeviceProcAddr) return (PFN_vkVoidFunction)get_device_proc;
    struct dispatch *entry = dispatch_of(device);
    PFN_vkVoidFunction next = entry->link.get_device_proc(device, name);
    return always_offered(command) ? next : offer(entry, command, next);
}

static PFN_vkVoidFunction get_physical_device_proc(VkInstance instance, const char *name) {
    struct dispatch *entry = dispatch_of(instance);
    unsigned command = command_named(name);
    if (COMMANDS[command].is_of_instance) return offer(entry, command, dispatch_below(entry, OPTION_COUNT, command));
    PFN_get_physical_device_proc below = entry->link.get_physical_device_proc;
    return offer(entry, command, below ? below(instance, name) : NULL);
}

static PFN_vkVoidFunction get_instance_proc(VkInstance instance, const char *name) {
    unsigned command = command_named(name);
    if (command == COMMAND_vkGetInstanceProcAddr) return (PFN_vkVoidFunction)get_instance_proc;
    if (command == COMMAND_vkGetDeviceProcAddr) return (PFN_vkVoidFunction)get_device_proc;
    if (command == COMMAND_vkCreateInstance || command == COMMAND_vkCreateDevice)
        return WRAPPERS[command];
    /* Layers above that predate negotiation ask for it by this name. */
    if (!strcmp(name, "vk_layerGetPhysicalDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_physical_device_proc;
    if (!instance) return NULL;
    struct dispatch *entry = dispatch_of(instance);
    if (COMMANDS[command].is_of_instance) return offer(entry, command, dispatch_below(entry, OPTION_COUNT, command));
    return offer(entry, command, entry->link.get_instance_proc(instance, name));
}

__attribute__((visibility("default"))) VkResult
vkNegotiateLoaderLayerInterfaceVersion(struct loader_negotiation *negotiation) {
    VkResult (*real)(struct loader_negotiation *) = relay_target(__func__);
    if (real) return real(negotiation); /* a jump, so that it too sees the loader as its caller */
    if (negotiation->type == AUDITOR_NEGOTIATION) return auditor_connect(negotiation->next), VK_SUCCESS;
    if (negotiation->version < 2) return VK_ERROR_INITIALIZATION_FAILED;
    stacks_note_loader(__builtin_return_address(0));
    negotiation->version = 2;
    negotiation->get_instance_proc = get_instance_proc;
    negotiation->get_device_proc = get_device_proc;
    negotiation->get_physical_device_proc = get_physical_device_proc;
    return VK_SUCCESS;
}
