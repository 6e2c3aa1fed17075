/* Plays histories on one device, and prints what the validation layer says of each if it is there. */
#include "steps.h"

/* The faulty call is refused, so the driver cannot crash. */
static VkBool32 print_and_refuse(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT type,
                                 const VkDebugUtilsMessengerCallbackDataEXT *data, void *user) {
    printf("invalid %s\n", data->pMessageIdName), fprintf(stderr, "%s\n", data->pMessage);
    return VK_TRUE;
}

static VkPipelineShaderStageCreateInfo stage_of(VkShaderStageFlagBits stage, struct code code) {
    return (VkPipelineShaderStageCreateInfo){TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), NULL, 0, stage,
                                             MAKE(ShaderModule, NULL, TYPE(SHADER_MODULE_CREATE_INFO), NULL, 0, code.size, code.words), "main"};
}

static void make_dispatcher(int way) {
    VkComputePipelineCreateInfo info = {TYPE(COMPUTE_PIPELINE_CREATE_INFO), NULL, 0, stage_of(VK_SHADER_STAGE_COMPUTE_BIT, COMP[way]), layout_for(way)};
    OK(vkCreateComputePipelines(device, 0, 1, &info, NULL, &dispatchers[way]));
}

static void make_drawer(int way, int is_dynamic) {
    VkGraphicsPipelineCreateInfo info = {
        TYPE(GRAPHICS_PIPELINE_CREATE_INFO), &(VkPipelineRenderingCreateInfo){RENDERING(PIPELINE_RENDERING_CREATE_INFO)}, 0, 2,
        (VkPipelineShaderStageCreateInfo[]){stage_of(VK_SHADER_STAGE_VERTEX_BIT, VERT[way]), stage_of(VK_SHADER_STAGE_FRAGMENT_BIT, FRAG[0])},
        &(VkPipelineVertexInputStateCreateInfo){TYPE(PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO), NULL, 0,
            way == VERTEX, &(VkVertexInputBindingDescription){0, 4}, way == VERTEX, &(VkVertexInputAttributeDescription){0, 0, FORMAT}},
        &(VkPipelineInputAssemblyStateCreateInfo){TYPE(PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO), .topology = VK_PRIMITIVE_TOPOLOGY_POINT_LIST},
        .pViewportState = &(VkPipelineViewportStateCreateInfo){TYPE(PIPELINE_VIEWPORT_STATE_CREATE_INFO), NULL, 0,
            1, &(VkViewport){0, 0, WIDTH, 1, 0, 1}, 1, &(VkRect2D){{0}, {WIDTH, 1}}},
        &(VkPipelineRasterizationStateCreateInfo){TYPE(PIPELINE_RASTERIZATION_STATE_CREATE_INFO), .lineWidth = 1},
        &(VkPipelineMultisampleStateCreateInfo){TYPE(PIPELINE_MULTISAMPLE_STATE_CREATE_INFO), .rasterizationSamples = 1},
        .pColorBlendState = &(VkPipelineColorBlendStateCreateInfo){TYPE(PIPELINE_COLOR_BLEND_STATE_CREATE_INFO), .attachmentCount = 1,
            .pAttachments = &(VkPipelineColorBlendAttachmentState){.colorWriteMask = VK_COLOR_COMPONENT_R_BIT}},
        .layout = layout_for(way), .renderPass = is_dynamic ? VK_NULL_HANDLE : passes[0][0][0]};
    OK(vkCreateGraphicsPipelines(device, 0, 1, &info, NULL, &drawers[way][is_dynamic]));
}

static void make_pass(int load, int stores, int is_fresh) {
    VkAttachmentDescription colour = {0, FORMAT, 1, load, !stores, .initialLayout = is_fresh ? VK_IMAGE_LAYOUT_UNDEFINED : GENERAL, GENERAL};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1, &(VkAttachmentReference){0, GENERAL}};
    VkSubpassDependency after_all = {VK_SUBPASS_EXTERNAL, 0, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT,
                                     VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    passes[load][stores][is_fresh] = MAKE(RenderPass, NULL, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 1, &colour, 1, &subpass, 1, &after_all);
}

/* What this makes lasts until the process ends. */
static void set_up(void) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    VkPhysicalDeviceVulkan13Features newer = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), .synchronization2 = 1, .dynamicRendering = 1};
    device_chain = &(VkPhysicalDeviceVulkan12Features){TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), &newer, .timelineSemaphore = 1, .bufferDeviceAddress = 1};
    start();
    VkDebugUtilsMessengerCreateInfoEXT errors = {TYPE(DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT), NULL, 0, VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
                                                 VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT, print_and_refuse};
    OK(((PFN_vkCreateDebugUtilsMessengerEXT)vkGetInstanceProcAddr(instance, "vkCreateDebugUtilsMessengerEXT"))(instance, &errors, NULL, &(VkDebugUtilsMessengerEXT){0}));
    make_doors(new_command_pool());
    for (int load = LOAD; load <= DISCARD; load++)
        REPEAT(2) make_pass(load, i, 0), make_pass(load, i, load != LOAD);
    REPEAT(SAMPLED + 1) set_layouts[i] = MAKE(DescriptorSetLayout, NULL, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), NULL, 0, 1,
                                              &(VkDescriptorSetLayoutBinding){0, DESCRIPTORS[i], 1, STAGES});
    REPEAT(SAMPLED + 1) layouts[i] = MAKE(PipelineLayout, NULL, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 2,
        (VkDescriptorSetLayout[]){set_layouts[i], set_layouts[STORAGE]}, 1, &(VkPushConstantRange){STAGES, 0, sizeof(struct constants)});
    REPEAT(ADDRESS + 1) make_dispatcher(i);
    REPEAT(INDEX + 1) make_drawer(i, 0), make_drawer(i, 1);
}

static void play(const char *name, void (*history)(void), int is_faulty, enum pace chosen) {
    printf("play %s\n", name);
    BAD = is_faulty, pace = chosen, submits = 0;
    VkDescriptorPoolSize sizes[] = {{DESCRIPTORS[UNIFORM], 32}, {DESCRIPTORS[STORAGE], 32}, {DESCRIPTORS[SAMPLED], 32}};
    REPEAT(RECORDINGS) {
        recordings[i].pool = new_command_pool();
        recordings[i].primary = new_command_buffer(recordings[i].pool);
        recordings[i].descriptors = MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), NULL, 0, 32, 3, sizes);
    }
    REPEAT(IN_FLIGHT) fences[i] = MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO));
    timeline = MAKE(Semaphore, NULL, TYPE(SEMAPHORE_CREATE_INFO), &(VkSemaphoreTypeCreateInfo){TYPE(SEMAPHORE_TYPE_CREATE_INFO), NULL, VK_SEMAPHORE_TYPE_TIMELINE});
    history();
    wait_for_device();
    REPEAT(RESOURCES) destroy_views(i), destroy_image(i), destroy_buffer(i);
    REPEAT(BLOCKS) free_block(i);
    REPEAT(RECORDINGS) DESTROY(CommandPool, recordings[i].pool), DESTROY(DescriptorPool, recordings[i].descriptors);
    REPEAT(IN_FLIGHT) DESTROY(Fence, fences[i]);
    DESTROY(Semaphore, timeline);
}
