/* Mapped buffers, aliases, and pipelines of the tests' own shaders. */
#pragma once
#include "work.h"

#define ANY_USE (USE(TRANSFER_SRC) | USE(TRANSFER_DST) | USE(UNIFORM_BUFFER) | USE(STORAGE_BUFFER) | USE(VERTEX_BUFFER) | \
                 USE(INDEX_BUFFER) | USE(INDIRECT_BUFFER) | USE(SHADER_DEVICE_ADDRESS))
#define COLOUR (&(VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1})
#define GENERAL VK_IMAGE_LAYOUT_GENERAL
#define DYNAMIC VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC
#define PUSHED_STAGES (VK_SHADER_STAGE_COMPUTE_BIT | VK_SHADER_STAGE_VERTEX_BIT)

static VkCommandBuffer commands;
static VkPhysicalDeviceVulkan13Features features13 = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), .dynamicRendering = 1};
static VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), &features13,
                                                    .timelineSemaphore = 1, .bufferDeviceAddress = 1};

#define start_recording() begin(commands = new_command_buffer(new_command_pool()))
#define barrier()                                                                                                  \
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1,   \
                         &(VkMemoryBarrier){TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,                \
                                            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT}, 0, NULL, 0, NULL)

/* ---- Resources ---- */

#define new_block() block_of(MiB)
#define block_of(size) allocate_with(size, 0, (&(VkMemoryAllocateFlagsInfo){TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT}))

static inline struct thing buffer_at(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size, const char *name) {
    struct thing made = {buffer_for(size, ANY_USE), .memory = memory};
    OK(vkBindBufferMemory(device, made.buffer, memory, offset));
    return NAME(BUFFER, made.buffer, name), made;
}

static inline struct thing image_at(VkDeviceMemory memory, VkDeviceSize offset, VkImageCreateFlags flags, const char *name) {
    struct thing made = {.image = image_with(.flags = flags, .usage = 31), .memory = memory};
    OK(vkBindImageMemory(device, made.image, memory, offset));
    made.view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = made.image, .viewType = VK_IMAGE_VIEW_TYPE_2D,
                     .format = VK_FORMAT_R8G8B8A8_UNORM, .subresourceRange = *COLOUR);
    return NAME(IMAGE, made.image, name), made;
}

#define address_of(thing) vkGetBufferDeviceAddress(device, &(VkBufferDeviceAddressInfo){TYPE(BUFFER_DEVICE_ADDRESS_INFO), NULL, thing.buffer})

/* ---- Transfers ---- */

static inline void move_to_general(struct thing it, VkImageLayout from) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER), NULL, 0, 0, from, GENERAL, ~0u, ~0u, it.image, *COLOUR};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &change);
}

#define discard(thing) move_to_general(thing, VK_IMAGE_LAYOUT_UNDEFINED)
#define clear(thing) (discard(thing), vkCmdClearColorImage(commands, thing.image, GENERAL, &(VkClearColorValue){{1}}, 1, COLOUR), barrier())
#define fill(thing, offset, size) (vkCmdFillBuffer(commands, thing.buffer, offset, size, 7), barrier())
#define copy(from, offset, size, to) (vkCmdCopyBuffer(commands, from.buffer, to.buffer, 1, &(VkBufferCopy){offset, 0, size}), barrier())
#define REGION(offset, row) (&(VkBufferImageCopy){offset, row, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {0}, {16, 16, 1}})
#define upload(from, offset, row, to) (discard(to), vkCmdCopyBufferToImage(commands, from.buffer, to.image, GENERAL, 1, REGION(offset, row)))
#define download(from, to) (vkCmdCopyImageToBuffer(commands, from.image, GENERAL, to.buffer, 1, REGION(0, 0)), barrier())

/* ---- Programs. Each has one set, with these types at its bindings, and 16 bytes of push constants. ---- */

static VkDescriptorBindingFlags binding_flags;
static VkDescriptorSetLayoutCreateFlags layout_flags;
static uint32_t elements = 1;

static inline void lay_out(VkDescriptorType first, VkDescriptorType second) {
    VkDescriptorSetLayoutBinding bindings[] = {{0, first, elements, PUSHED_STAGES}, {1, second, 1, PUSHED_STAGES}};
    VkDescriptorSetLayoutBindingFlagsCreateInfo more = {TYPE(DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO), NULL, 2,
                                                        (VkDescriptorBindingFlags[]){binding_flags, 0}};
    set_layout = MAKE(DescriptorSetLayout, NULL, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), &more, layout_flags, 2, bindings);
    program_layout = MAKE(PipelineLayout, NULL, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 1, &set_layout, 1,
                          &(VkPushConstantRange){PUSHED_STAGES, 0, 16});
    VkDescriptorPool pool = MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), NULL, 0, 1, 2,
                                 (VkDescriptorPoolSize[]){{first, elements}, {second, 1}});
    if (!layout_flags) sets[0] = new_descriptor_set(pool, set_layout);
}

static inline void put(uint32_t binding, uint32_t element, VkDescriptorType type, struct thing it, VkDeviceSize offset) {
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET), NULL, sets[0], binding, element, 1, type,
                                  &(VkDescriptorImageInfo){0, it.view, GENERAL}, &(VkDescriptorBufferInfo){it.buffer, offset, KiB}};
    if (layout_flags) GET(vkCmdPushDescriptorSetKHR)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program_layout, 0, 1, &write);
    else vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

#define STAGE(KIND, code)                                                                                           \
    (VkPipelineShaderStageCreateInfo){TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), NULL, 0, VK_SHADER_STAGE_##KIND##_BIT, \
        MAKE(ShaderModule, NULL, TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = sizeof code, .pCode = code), "main"}

static inline void bind_compute(VkPipelineShaderStageCreateInfo stage) {
    VkPipeline pipeline;
    OK(vkCreateComputePipelines(device, 0, 1, &(VkComputePipelineCreateInfo){TYPE(COMPUTE_PIPELINE_CREATE_INFO), NULL, 0, stage, program_layout},
                                NULL, &pipeline));
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
}

#define push(value) vkCmdPushConstants(commands, program_layout, PUSHED_STAGES, 0, 8, &(uint64_t){value})
#define dispatch(groups) (vkCmdDispatch(commands, groups, 1, 1), barrier())

#define begin_pass(target, load)                                                                                       \
    vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, 0, {{0, 0}, {16, 16}}, 1, 0, 1,       \
        &(VkRenderingAttachmentInfo){TYPE(RENDERING_ATTACHMENT_INFO), NULL, target.view, GENERAL, .loadOp = VK_ATTACHMENT_LOAD_OP_##load}})
#define end_pass() (vkCmdEndRendering(commands), barrier())

static VkDynamicState dynamic_state = VK_DYNAMIC_STATE_LINE_WIDTH;

/* It draws nothing, from a vec4 at location 0. */
static inline void bind_graphics(VkPipelineShaderStageCreateInfo stage, uint32_t stride, VkVertexInputRate rate) {
    VkGraphicsPipelineCreateInfo info = {
        TYPE(GRAPHICS_PIPELINE_CREATE_INFO), NULL, 0, 1, &stage,
        &(VkPipelineVertexInputStateCreateInfo){TYPE(PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO), NULL, 0,
            1, &(VkVertexInputBindingDescription){0, stride, rate}, 1, &(VkVertexInputAttributeDescription){.format = VK_FORMAT_R32G32B32A32_SFLOAT}},
        &(VkPipelineInputAssemblyStateCreateInfo){TYPE(PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO), .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST},
        .pRasterizationState = &(VkPipelineRasterizationStateCreateInfo){TYPE(PIPELINE_RASTERIZATION_STATE_CREATE_INFO),
                                                                         .rasterizerDiscardEnable = 1, .lineWidth = 1},
        .pDynamicState = &(VkPipelineDynamicStateCreateInfo){TYPE(PIPELINE_DYNAMIC_STATE_CREATE_INFO), NULL, 0, 1, &dynamic_state},
        .layout = program_layout};
    VkPipeline pipeline;
    OK(vkCreateGraphicsPipelines(device, 0, 1, &info, NULL, &pipeline));
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, 0, {{0, 0}, {16, 16}}, 1});
}
