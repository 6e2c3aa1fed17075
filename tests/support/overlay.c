/* A layer like a frame-rate overlay. It looks its commands up late, takes 4 MiB for itself, flushes
 * that wrongly at each submit, and watches the app's allocations go by. It passes some commands
 * on under other names. */
#include <string.h>
#include <vulkan_core.h>

#include "calls/chain.h"

static PFN_vkGetInstanceProcAddr instance_lookup;
static PFN_vkGetDeviceProcAddr device_lookup;
static VkInstance instance;
static VkDevice device;
static VkDeviceMemory font;
static volatile int allocations, forwarded;

#define OF_INSTANCE(name) ((PFN_##name)instance_lookup(instance, #name))
#define OF_DEVICE(name) ((PFN_##name)device_lookup(device, #name))

static struct loader_link take_link(const void *chain, VkStructureType type) {
    struct loader_create_info *info = (void *)chain;
    while (info->sType != type || info->function) info = (void *)info->pNext;
    struct loader_link link = *info->link;
    info->link = link.next;
    return link;
}

static VkResult CreateInstance(const VkInstanceCreateInfo *info, const void *allocator, VkInstance *made) {
    instance = NULL;
    instance_lookup = take_link(info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO).get_instance_proc;
    VkResult result = OF_INSTANCE(vkCreateInstance)(info, allocator, made);
    return instance = *made, result;
}

static VkResult CreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info, const void *allocator,
                             VkDevice *made) {
    device_lookup = take_link(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO).get_device_proc;
    OF_INSTANCE(vkGetPhysicalDeviceMemoryProperties)(physical, &(VkPhysicalDeviceMemoryProperties){0});
    VkResult result = OF_INSTANCE(vkCreateDevice)(physical, info, allocator, made);
    return device = *made, result;
}

static VkResult QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *submits, VkFence fence) {
    if (!font) {
        VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, .allocationSize = 4 << 20};
        OF_DEVICE(vkAllocateMemory)(device, &info, NULL, &font);
        OF_DEVICE(vkMapMemory)(device, font, 0, VK_WHOLE_SIZE, 0, &(void *){0});
    }
    VkMappedMemoryRange range = {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, NULL, font, 1, VK_WHOLE_SIZE};
    OF_DEVICE(vkFlushMappedMemoryRanges)(device, 1, &range);
    return OF_DEVICE(vkQueueSubmit)(queue, count, submits, fence);
}

static VkResult AllocateMemory(VkDevice device, const void *info, const void *allocator, VkDeviceMemory *made) {
    VkResult result = OF_DEVICE(vkAllocateMemory)(device, info, allocator, made);
    return allocations++, result;
}

static VkResult BindBufferMemory2(VkDevice device, uint32_t count, const void *binds) {
    VkResult result = OF_DEVICE(vkBindBufferMemory2KHR)(device, count, binds);
    return forwarded++, result;
}

static VkResult BindImageMemory2KHR(VkDevice device, uint32_t count, const void *binds) {
    VkResult result = OF_DEVICE(vkBindImageMemory2)(device, count, binds);
    return forwarded++, result;
}

static VkResult CreateRenderPass(VkDevice device, const void *info, const void *allocator, VkRenderPass *made) {
    VkSubpassDescription2 subpass = {VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2};
    VkRenderPassCreateInfo2 newer = {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2, .subpassCount = 1, .pSubpasses = &subpass};
    VkResult result = OF_DEVICE(vkCreateRenderPass2)(device, &newer, allocator, made);
    return forwarded++, result;
}

#define OWN(command) if (!strcmp(name, "vk" #command)) return (PFN_vkVoidFunction)command;

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice handle, const char *name) {
    OWN(GetDeviceProcAddr) OWN(QueueSubmit) OWN(AllocateMemory)
    OWN(BindBufferMemory2) OWN(BindImageMemory2KHR) OWN(CreateRenderPass)
    return device_lookup(handle, name);
}

PFN_vkVoidFunction GetInstanceProcAddr(VkInstance handle, const char *name) {
    OWN(GetInstanceProcAddr) OWN(GetDeviceProcAddr) OWN(CreateInstance) OWN(CreateDevice)
    return instance_lookup(handle, name);
}
