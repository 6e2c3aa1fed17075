/* Shorthand for test apps. The helpers are macros where a test checks the caller's line. */
#pragma once
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "script.h"

#define KiB 1024ull
#define MiB (1024 * KiB)
#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name
#define GET(name) ((PFN_##name)vkGetDeviceProcAddr(device, #name))
#define REPEAT(count) for (int i = 0; i < (count); i++)
#define EXPECT(truth) ((truth) ? (void)0 : (printf("line %d: %s\n", __LINE__, #truth), exit(3)))
#define OK(call) EXPECT((call) == VK_SUCCESS)

static int BAD; /* set by the argument "bad": one source is both the mistake and its legal twin */
static VkInstance instance;
static VkPhysicalDevice physical;
static VkDevice device;
static VkQueue queue;
static const VkAllocationCallbacks *instance_allocator, *device_allocator;
static const void *instance_chain, *device_chain;
static uint32_t api_version = VK_API_VERSION_1_3;
static const char *instance_extensions[4] = {"VK_EXT_debug_utils"}, *device_extension;

/* Enables every device extension that the tests use and the driver has. */
static inline VkResult try_device(VkDevice *made) {
    static const char WANTED[] =
        " VK_KHR_bind_memory2 VK_KHR_map_memory2 VK_EXT_memory_priority VK_EXT_memory_budget "
        "VK_EXT_pageable_device_local_memory VK_NV_dedicated_allocation VK_EXT_debug_marker "
        "VK_KHR_external_memory_fd VK_EXT_external_memory_host VK_KHR_deferred_host_operations ";
    VkExtensionProperties offered[512];
    const char *names[16];
    uint32_t count = 512, enabled = 0;
    vkEnumerateDeviceExtensionProperties(physical, NULL, &count, offered);
    for (uint32_t at = 0; at < count; at++) {
        const char *found = strstr(WANTED, offered[at].extensionName);
        if (found && found[strlen(offered[at].extensionName)] == ' ')
            names[enabled++] = offered[at].extensionName;
    }
    if (instance_extensions[1]) names[enabled++] = "VK_KHR_swapchain"; /* it asked for a surface */
    if (device_extension) names[enabled++] = device_extension;
    VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1,
                                      .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = {TYPE(DEVICE_CREATE_INFO), .pNext = device_chain,
                               .queueCreateInfoCount = 1, .pQueueCreateInfos = &queues,
                               .enabledExtensionCount = enabled, .ppEnabledExtensionNames = names};
    return vkCreateDevice(physical, &info, device_allocator, made);
}

static inline void start(void) {
    uint32_t count = 0;
    while (count < 4 && instance_extensions[count]) count++;
    VkApplicationInfo app = {TYPE(APPLICATION_INFO), .apiVersion = api_version};
    VkInstanceCreateInfo info = {TYPE(INSTANCE_CREATE_INFO), .pNext = instance_chain,
                                 .pApplicationInfo = &app, .enabledExtensionCount = count,
                                 .ppEnabledExtensionNames = instance_extensions};
    OK(vkCreateInstance(&info, instance_allocator, &instance));
    EXPECT(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical) >= 0);
    OK(try_device(&device));
    vkGetDeviceQueue(device, 0, 0, &queue);
}

static inline void stop(void) {
    vkDestroyDevice(device, device_allocator);
    vkDestroyInstance(instance, instance_allocator);
}

/* ---- Objects ---- */

#define MAKE(Type, allocator, ...)                                                       \
    ({ Vk##Type made_ = 0;                                                               \
       vkCreate##Type(device, &(Vk##Type##CreateInfo){__VA_ARGS__}, allocator, &made_);  \
       made_; })
#define DESTROY(Type, object) vkDestroy##Type(device, object, NULL)

#define sampler_with(allocator) MAKE(Sampler, allocator, TYPE(SAMPLER_CREATE_INFO))
#define new_sampler() sampler_with(NULL)
#define buffer_for(bytes, use) MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = bytes, .usage = use)
#define new_buffer(bytes) \
    buffer_for(bytes, VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT)
#define image_with(...)                                                                          \
    MAKE(Image, NULL, TYPE(IMAGE_CREATE_INFO), .imageType = VK_IMAGE_TYPE_2D,                    \
         .format = VK_FORMAT_R8G8B8A8_UNORM, .extent = {16, 16, 1}, .mipLevels = 1,              \
         .arrayLayers = 1, .samples = VK_SAMPLE_COUNT_1_BIT, __VA_ARGS__)
#define new_image() image_with(.usage = VK_IMAGE_USAGE_SAMPLED_BIT)
#define new_command_pool() MAKE(CommandPool, NULL, TYPE(COMMAND_POOL_CREATE_INFO))
#define new_command_buffer(pool)                                                                 \
    ({ VkCommandBuffer made_ = 0;                                                                \
       vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){                          \
           TYPE(COMMAND_BUFFER_ALLOCATE_INFO), .commandPool = pool, .commandBufferCount = 1},    \
           &made_);                                                                              \
       made_; })
#define new_descriptor_pool()                                                                    \
    MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), .maxSets = 4096,               \
         .flags = VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT, .poolSizeCount = 1,         \
         .pPoolSizes = &(VkDescriptorPoolSize){VK_DESCRIPTOR_TYPE_SAMPLER, 4096})
#define new_set_layout() MAKE(DescriptorSetLayout, NULL, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO))
#define new_descriptor_set(pool, layout)                                                         \
    ({ VkDescriptorSet made_ = 0;                                                                \
       vkAllocateDescriptorSets(device, &(VkDescriptorSetAllocateInfo){                          \
           TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), .descriptorPool = pool, .descriptorSetCount = 1,  \
           .pSetLayouts = &layout}, &made_);                                                     \
       made_; })

#define NAME(KIND, object, text)                                                                 \
    ((PFN_vkSetDebugUtilsObjectNameEXT)vkGetInstanceProcAddr(instance,                           \
                                                             "vkSetDebugUtilsObjectNameEXT"))(   \
        device, &(VkDebugUtilsObjectNameInfoEXT){TYPE(DEBUG_UTILS_OBJECT_NAME_INFO_EXT),         \
            .objectType = VK_OBJECT_TYPE_##KIND, .objectHandle = (uint64_t)(object),             \
            .pObjectName = text})

#define LABEL(verb, text)                                                                        \
    ((PFN_vkQueueInsertDebugUtilsLabelEXT)vkGetInstanceProcAddr(instance, "vkQueue" #verb "DebugUtilsLabelEXT"))( \
        queue, &(VkDebugUtilsLabelEXT){TYPE(DEBUG_UTILS_LABEL_EXT), .pLabelName = text})
#define MARK(name) LABEL(Insert, "vk-trace:" name)

/* ---- Memory ---- */

static VkResult last_result;

#define allocate_with(bytes, type, chain)                                                        \
    ({ VkDeviceMemory made_ = 0;                                                                 \
       last_result = vkAllocateMemory(device, &(VkMemoryAllocateInfo){                           \
           TYPE(MEMORY_ALLOCATE_INFO), .pNext = chain, .allocationSize = bytes,                  \
           .memoryTypeIndex = type}, NULL, &made_);                                              \
       last_result ? VK_NULL_HANDLE : made_; })
#define allocate(bytes, type) allocate_with(bytes, type, NULL)
#define release(memory) vkFreeMemory(device, memory, NULL)
#define map(memory, offset, bytes)                                                               \
    ({ void *data_ = NULL;                                                                       \
       last_result = vkMapMemory(device, memory, offset, bytes, 0, &data_);                      \
       (char *)data_; })
#define unmap(memory) vkUnmapMemory(device, memory)
#define RANGE(where, start, bytes) \
    &(VkMappedMemoryRange){TYPE(MAPPED_MEMORY_RANGE), .memory = where, .offset = start, .size = bytes}
#define flush(memory, offset, bytes) vkFlushMappedMemoryRanges(device, 1, RANGE(memory, offset, bytes))
#define invalidate(memory, offset, bytes) \
    vkInvalidateMappedMemoryRanges(device, 1, RANGE(memory, offset, bytes))

/* ---- Work ---- */

static inline void begin(VkCommandBuffer commands) {
    OK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO)}));
}

#define submit(commands)                                                                         \
    (vkEndCommandBuffer(commands),                                                               \
     vkQueueSubmit(queue, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), .commandBufferCount = 1,         \
                                             .pCommandBuffers = &commands}, VK_NULL_HANDLE))
#define run(commands) (submit(commands), vkQueueWaitIdle(queue))
#define end_frame() (vkQueueSubmit(queue, 0, NULL, VK_NULL_HANDLE), vkQueueWaitIdle(queue))

/* ---- A correct allocator that counts ---- */

/* Its blocks have a header, so one that came from elsewhere is caught. */
struct tally { _Atomic long blocks, bytes, live; };
struct header { void *base; size_t size; long magic; };

static inline void *good_allocation(void *user, size_t size, size_t alignment,
                                    VkSystemAllocationScope scope) {
    (void)scope;
    size_t unit = 64;
    while (unit < alignment) unit *= 2;
    char *base = (char *)aligned_alloc(unit, (unit + size + unit) / unit * unit);
    ((struct header *)(base + unit))[-1] = (struct header){base, size, 0x600d};
    struct tally *tally = (struct tally *)user;
    if (tally) tally->blocks++, tally->bytes += size, tally->live++;
    return base + unit;
}

static inline void good_free(void *user, void *block) {
    if (!block) return;
    struct header *header = (struct header *)block - 1;
    EXPECT(header->magic == 0x600d);
    header->magic = 0;
    if (user) ((struct tally *)user)->live--;
    free(header->base);
}

static inline void *good_reallocation(void *user, void *original, size_t size, size_t alignment,
                                      VkSystemAllocationScope scope) {
    void *block = size || !original ? good_allocation(user, size, alignment, scope) : NULL;
    size_t old = original ? ((struct header *)original)[-1].size : 0;
    if (block && old) memcpy(block, original, old < size ? old : size);
    good_free(user, original);
    return block;
}

#define GOOD_ALLOCATOR(tally) {tally, good_allocation, good_reallocation, good_free, NULL, NULL}
static VkAllocationCallbacks good = GOOD_ALLOCATOR(NULL);

/* ---- For driver scripts ---- */

#define IN(name) if (!strcmp(call->command, #name))
#define SCOPE(name) VK_SYSTEM_ALLOCATION_SCOPE_##name
#define HOST(function, ...) call->allocator->function(call->allocator->pUserData, __VA_ARGS__)
#define take(bytes, scope) HOST(pfnAllocation, bytes, 8, SCOPE(scope))
#define give_back(block) HOST(pfnFree, block)
