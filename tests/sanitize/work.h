/* Resources, shaders and synchronisation for the tests of `sanitize`. */
#pragma once
#include "app.h"
#include "idle.h"

#define USE(name) VK_BUFFER_USAGE_##name##_BIT
#define FOREVER (~0ull)

struct thing { VkBuffer buffer; VkImage image; VkImageView view; VkDeviceMemory memory; };

static inline struct thing buffer_thing(VkBufferUsageFlags usage) {
    struct thing made = {buffer_for(4 * KiB, usage), .memory = allocate(4 * KiB, 0)};
    vkBindBufferMemory(device, made.buffer, made.memory, 0);
    return made;
}

static inline struct thing image_thing(VkImageUsageFlags usage) {
    struct thing made = {.image = image_with(.usage = usage), .memory = allocate(64 * KiB, 0)};
    vkBindImageMemory(device, made.image, made.memory, 0);
    made.view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = made.image, .viewType = VK_IMAGE_VIEW_TYPE_2D,
                     .format = VK_FORMAT_R8G8B8A8_UNORM, .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1});
    return made;
}

#define drop(thing) \
    (DESTROY(ImageView, thing.view), DESTROY(Image, thing.image), DESTROY(Buffer, thing.buffer), release(thing.memory))

static inline VkSwapchainKHR new_swapchain(void) {
    VkSurfaceKHR surface;
    OK(((PFN_vkCreateHeadlessSurfaceEXT)vkGetInstanceProcAddr(instance, "vkCreateHeadlessSurfaceEXT"))(
        instance, &(VkHeadlessSurfaceCreateInfoEXT){TYPE(HEADLESS_SURFACE_CREATE_INFO_EXT)}, NULL, &surface));
    VkSwapchainKHR chain;
    OK(vkCreateSwapchainKHR(device, &(VkSwapchainCreateInfoKHR){TYPE(SWAPCHAIN_CREATE_INFO_KHR), NULL, 0, surface, 2,
        VK_FORMAT_B8G8R8A8_UNORM, 0, {64, 64}, 1, 16, .preTransform = 1, .compositeAlpha = 1}, NULL, &chain));
    return chain;
}

#define new_fence() MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO))
#define new_semaphore() MAKE(Semaphore, NULL, TYPE(SEMAPHORE_CREATE_INFO))
#define new_timeline(first)                                                                                    \
    MAKE(Semaphore, NULL, TYPE(SEMAPHORE_CREATE_INFO),                                                         \
         .pNext = &(VkSemaphoreTypeCreateInfo){TYPE(SEMAPHORE_TYPE_CREATE_INFO), NULL, VK_SEMAPHORE_TYPE_TIMELINE, first})

struct point { VkSemaphore semaphore; uint64_t value; };
struct batch { VkCommandBuffer commands; struct point waits, signals; VkFence fence; };

static inline void enqueue(VkQueue to, struct batch it) {
    VkTimelineSemaphoreSubmitInfo values = {TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, !!it.waits.semaphore, &it.waits.value,
                                            !!it.signals.semaphore, &it.signals.value};
    vkQueueSubmit(to, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), &values, !!it.waits.semaphore, &it.waits.semaphore,
                                         &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT}, !!it.commands,
                                         &it.commands, !!it.signals.semaphore, &it.signals.semaphore}, it.fence);
}

static inline void enqueue2(VkQueue to, struct batch it) {
    VkSemaphoreSubmitInfo waits = {TYPE(SEMAPHORE_SUBMIT_INFO), NULL, it.waits.semaphore, it.waits.value, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT},
                          signals = {TYPE(SEMAPHORE_SUBMIT_INFO), NULL, it.signals.semaphore, it.signals.value, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    VkCommandBufferSubmitInfo commands = {TYPE(COMMAND_BUFFER_SUBMIT_INFO), NULL, it.commands};
    vkQueueSubmit2(to, 1, &(VkSubmitInfo2){TYPE(SUBMIT_INFO_2), NULL, 0, !!it.waits.semaphore, &waits, !!it.commands,
                                           &commands, !!it.signals.semaphore, &signals}, it.fence);
}

static inline VkResult reach(VkSemaphore timeline, uint64_t value, uint64_t patience) {
    return vkWaitSemaphores(device, &(VkSemaphoreWaitInfo){TYPE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &timeline, &value}, patience);
}

#define raise_to(timeline, value) \
    vkSignalSemaphore(device, &(VkSemaphoreSignalInfo){TYPE(SEMAPHORE_SIGNAL_INFO), NULL, timeline, value})

/* ---- A compute shader with storage buffers at bindings 0 and 1. It stores to the first in a function
 * that it calls, and to the second in one that it does not. ---- */

#define OP(code, ...) (sizeof((uint32_t[]){0, ##__VA_ARGS__}) / 4 << 16 | code), ##__VA_ARGS__
enum { VOID = 1, PROCEDURE, UINT, BLOCK, TO_BLOCK, TO_UINT, ZERO, USED, UNUSED, MAIN, CALLED, UNCALLED, TEMPORARY };
#define STORER(name, target, temporary)                                                                   \
    OP(54, VOID, name, 0, PROCEDURE), OP(248, temporary), OP(65, TO_UINT, temporary + 1, target, ZERO),   \
    OP(62, temporary + 1, ZERO), OP(253), OP(56)
static const uint32_t SHADER[] = {
    0x07230203, 0x10000, 0, TEMPORARY + 6, 0, OP(17, 1), OP(14, 0, 1), OP(15, 5, MAIN, 0x6e69616d, 0),
    OP(16, MAIN, 17, 1, 1, 1), OP(71, BLOCK, 3), OP(72, BLOCK, 0, 35, 0), OP(71, USED, 34, 0), OP(71, USED, 33, 0),
    OP(71, UNUSED, 34, 0), OP(71, UNUSED, 33, 1), OP(19, VOID), OP(33, PROCEDURE, VOID), OP(21, UINT, 32, 0),
    OP(30, BLOCK, UINT), OP(32, TO_BLOCK, 2, BLOCK), OP(32, TO_UINT, 2, UINT), OP(43, UINT, ZERO, 0),
    OP(59, TO_BLOCK, USED, 2), OP(59, TO_BLOCK, UNUSED, 2),
    OP(54, VOID, MAIN, 0, PROCEDURE), OP(248, TEMPORARY), OP(57, VOID, TEMPORARY + 1, CALLED), OP(253), OP(56),
    STORER(CALLED, USED, TEMPORARY + 2), STORER(UNCALLED, UNUSED, TEMPORARY + 4)};

#define STORAGE VK_DESCRIPTOR_TYPE_STORAGE_BUFFER
static VkPipelineLayout program_layout;
static VkDescriptorSetLayout set_layout;
static VkDescriptorSet sets[2];
static uint32_t first_count = 1;

static inline void bind_program(VkCommandBuffer commands, VkDescriptorBindingFlags flags) {
    VkDescriptorSetLayoutBinding bindings[] = {{0, STORAGE, first_count, VK_SHADER_STAGE_COMPUTE_BIT}, {1, STORAGE, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    VkDescriptorSetLayoutBindingFlagsCreateInfo more = {TYPE(DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO), NULL, 2,
                                                        (VkDescriptorBindingFlags[]){flags, flags}};
    set_layout = MAKE(DescriptorSetLayout, NULL, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), &more, 0, 2, bindings);
    program_layout = MAKE(PipelineLayout, NULL, TYPE(PIPELINE_LAYOUT_CREATE_INFO), .setLayoutCount = 1, .pSetLayouts = &set_layout);
    VkDescriptorPool pool = MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), .maxSets = 2, .poolSizeCount = 1,
                                 .pPoolSizes = &(VkDescriptorPoolSize){STORAGE, 6});
    REPEAT(2) sets[i] = new_descriptor_set(pool, set_layout);
    VkShaderModule module = MAKE(ShaderModule, NULL, TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = sizeof SHADER, .pCode = SHADER);
    VkComputePipelineCreateInfo info = {TYPE(COMPUTE_PIPELINE_CREATE_INFO), .layout = program_layout,
        .stage = {TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = module, .pName = "main"}};
    VkPipeline pipeline;
    OK(vkCreateComputePipelines(device, 0, 1, &info, NULL, &pipeline));
    DESTROY(ShaderModule, module);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
}

/* One write, which runs on from the first binding into the second. */
static inline void describe(VkDescriptorSet set, struct thing used, struct thing unused) {
    VkDescriptorBufferInfo buffers[] = {{used.buffer, 0, VK_WHOLE_SIZE}, {unused.buffer, 0, VK_WHOLE_SIZE}};
    vkUpdateDescriptorSets(device, 1, &(VkWriteDescriptorSet){TYPE(WRITE_DESCRIPTOR_SET), .dstSet = set, .descriptorCount = 2,
                                                              .descriptorType = STORAGE, .pBufferInfo = buffers}, 0, NULL);
}

#define bind_set(commands, set) \
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program_layout, 0, 1, &set, 0, NULL)
