/* The chain of layers: the loader's side of the layer interface, version 2. It is not in the registry. */
#pragma once
#include <vulkan_core.h>

#define LAYER_NAME "VK_LAYER_VKTRACE_memory"

#define HANDLE(handle) ((uint64_t)(uintptr_t)(handle))

typedef PFN_vkGetInstanceProcAddr PFN_get_physical_device_proc;

struct loader_negotiation {
    int32_t type;
    void *next;
    uint32_t version;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    PFN_vkGetDeviceProcAddr get_device_proc;
    PFN_get_physical_device_proc get_physical_device_proc;
};

/* One step down the chain of layers. */
struct loader_link {
    struct loader_link *next;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    union {
        PFN_get_physical_device_proc get_physical_device_proc; /* in an instance's chain */
        PFN_vkGetDeviceProcAddr get_device_proc;               /* in a device's chain */
    };
};

enum { LOADER_LINK_INFO = 0 };

struct loader_create_info {
    VkStructureType sType;
    const void *pNext;
    int32_t function;
    struct loader_link *link;
};

/* The first structure of a type in a pNext chain. */
static inline void *find_struct(const void *chain, VkStructureType type) {
    const VkBaseInStructure *item = chain;
    while (item && item->sType != type) item = item->pNext;
    return (void *)item;
}
