/* A random legal program for each seed among its arguments. It prints a digest of all that the host
 * reads back, which depends on the seed and the driver but not on the memory types that it is shown. */
#include <sys/mman.h>

#include "../sanitize/work.h"

enum { SLOTS = 6, STEPS = 80, SIDE = 16, PICTURE = SIDE * SIDE * 4, ATOM = 256, PAGE = 64 << 10 };
enum kind { OWN, AT_THE_END, DEDICATED, NAMES_A_HANDLE_TYPE, EXPORTED, IMPORTED, SPARSE, KINDS };

static uint64_t state, digest;
static uint32_t below(uint32_t limit) { return ((state = state * 6364136223846793005u + 1442695040888963407u) >> 33) % limit; }
static uint32_t coordinate(void) { return (union { float real; uint32_t bits; }){below(1000) / 1000.f}.bits; }

static VkPhysicalDeviceFeatures2 features = {TYPE(PHYSICAL_DEVICE_FEATURES_2)};
static VkCommandBuffer commands;

/* ---- Buffers, in every kind of memory ---- */

static struct slot { VkBuffer buffer; VkDeviceMemory memory; size_t size, offset, room; char *mapped, *own_pages; } slots[SLOTS];

static uint32_t type_among(uint32_t bits, VkFlags wanted) {
    VkPhysicalDeviceMemoryProperties layout;
    vkGetPhysicalDeviceMemoryProperties(physical, &layout);
    uint32_t type = below(32) % layout.memoryTypeCount;
    while (!(bits >> type & 1) || (layout.memoryTypes[type].propertyFlags & wanted) != wanted) type = (type + 1) % layout.memoryTypeCount;
    return type;
}

static void finish(void) {
    VkMemoryBarrier all = {TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all, 0, 0, 0, 0);
    OK(run(commands));
}

static void make(struct slot *it) {
    enum kind kind = below(KINDS);
    if (kind == SPARSE && !features.features.sparseBinding) kind = OWN;
    *it = (struct slot){.size = below(2) ? 3 * 4096 * (1 + below(40)) : PICTURE + 4 * below(3000)}; /* whole pages of whole vertices, or not */
    VkFlags handle_type = kind == IMPORTED ? VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT : VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
    VkExternalMemoryBufferCreateInfo external = {TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, handle_type};
    VkBufferOpaqueCaptureAddressCreateInfo earlier = {TYPE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO), &external};
    it->buffer = MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), kind < NAMES_A_HANDLE_TYPE || kind == SPARSE ? NULL : below(2) ? (void *)&external : &earlier,
                      kind == SPARSE ? VK_BUFFER_CREATE_SPARSE_BINDING_BIT : 0, it->size, USE(TRANSFER_SRC) | USE(TRANSFER_DST) | USE(VERTEX_BUFFER));
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(device, it->buffer, &needs);
    it->offset = kind == AT_THE_END ? (1 + below(50)) * 1024 : 0;
    it->room = kind == IMPORTED ? (needs.size / PAGE + 1) * PAGE : it->offset + needs.size;
    if (kind == IMPORTED) {
        VkMemoryHostPointerPropertiesEXT pointer = {TYPE(MEMORY_HOST_POINTER_PROPERTIES_EXT)};
        OK(GET(vkGetMemoryHostPointerPropertiesEXT)(device, handle_type, it->own_pages = aligned_alloc(PAGE, it->room), &pointer));
        needs.memoryTypeBits &= pointer.memoryTypeBits;
    }
    const void *chains[KINDS] = {[DEDICATED] = &(VkMemoryDedicatedAllocateInfo){TYPE(MEMORY_DEDICATED_ALLOCATE_INFO), .buffer = it->buffer},
                                 [EXPORTED] = &(VkExportMemoryAllocateInfo){TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, handle_type},
                                 [IMPORTED] = &(VkImportMemoryHostPointerInfoEXT){TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, handle_type, it->own_pages}};
    EXPECT(it->memory = allocate_with(it->room, type_among(needs.memoryTypeBits, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT), chains[kind]));
    VkSparseBufferMemoryBindInfo sparse = {it->buffer, 1, &(VkSparseMemoryBind){0, needs.size, it->memory}};
    if (kind == SPARSE) OK(vkQueueBindSparse(queue, 1, &(VkBindSparseInfo){TYPE(BIND_SPARSE_INFO), .bufferBindCount = 1, &sparse}, 0) ?: vkQueueWaitIdle(queue));
    else OK(vkBindBufferMemory(device, it->buffer, it->memory, it->offset));
    begin(commands), vkCmdFillBuffer(commands, it->buffer, 0, it->size, coordinate()), finish();
    if (below(3) == 0) it->mapped = map(it->memory, 0, VK_WHOLE_SIZE);
}

static void destroy(struct slot *it) { DESTROY(Buffer, it->buffer), release(it->memory), free(it->own_pages); }

/* ---- The host's part ---- */

static void visit(struct slot *it, size_t from, size_t size, int writes) {
    from += it->offset;
    size_t start = from / ATOM * ATOM, end = (from + size + ATOM - 1) / ATOM * ATOM, length = end < it->room ? end - start : VK_WHOLE_SIZE;
    uint32_t *words = (uint32_t *)((it->mapped ? it->mapped + start : map(it->memory, start, length)) + (from - start));
    OK(invalidate(it->memory, start, length));
    REPEAT(size / 4) writes ? (words[i] = coordinate()) : (digest = (digest ^ words[i]) * 1099511628211u);
    if (writes) OK(flush(it->memory, start, length));
    if (!it->mapped) unmap(it->memory);
}

/* ---- The device's part ---- */

static struct thing new_picture(VkFormat format, VkImageUsageFlags usage, const void *chain) {
    struct thing made = {.image = image_with(.pNext = chain, .format = format, .usage = usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT)};
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(device, made.image, &needs);
    OK(vkBindImageMemory(device, made.image, made.memory = allocate(needs.size, type_among(needs.memoryTypeBits, 0)), 0));
    return made;
}

static void make_general(VkImage image, VkImageLayout from, VkImageAspectFlags aspect) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                   from, VK_IMAGE_LAYOUT_GENERAL, .image = image, {aspect, 0, 1, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, 0, 0, 0, 1, &change);
}

#define LAST_PICTURE(slot, aspect) &(VkBufferImageCopy){(slot)->size - PICTURE, 0, 0, {aspect, 0, 0, 1}, {0}, {SIDE, SIDE, 1}}

static void read_picture(struct thing picture, VkImageAspectFlags aspect, struct slot *to) {
    make_general(picture.image, VK_IMAGE_LAYOUT_GENERAL, aspect);
    vkCmdCopyImageToBuffer(commands, picture.image, VK_IMAGE_LAYOUT_GENERAL, to->buffer, 1, LAST_PICTURE(to, aspect)), finish();
    drop(picture);
}

static void mirror(struct slot *from, struct slot *to) {
    VkExternalMemoryImageCreateInfo external = {TYPE(EXTERNAL_MEMORY_IMAGE_CREATE_INFO), NULL, VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT};
    struct thing both[2];
    begin(commands);
    REPEAT(2) both[i] = new_picture(VK_FORMAT_R32_SFLOAT, VK_IMAGE_USAGE_TRANSFER_DST_BIT, below(2) ? &external : NULL), make_general(both[i].image, 0, 1);
    vkCmdCopyBufferToImage(commands, from->buffer, both[0].image, VK_IMAGE_LAYOUT_GENERAL, 1, LAST_PICTURE(from, 1));
    make_general(both[0].image, VK_IMAGE_LAYOUT_GENERAL, 1);
    vkCmdBlitImage(commands, both[0].image, VK_IMAGE_LAYOUT_GENERAL, both[1].image, VK_IMAGE_LAYOUT_GENERAL, 1,
                   &(VkImageBlit){{1, 0, 0, 1}, {{0}, {SIDE, SIDE, 1}}, {1, 0, 0, 1}, {{SIDE}, {0, SIDE, 1}}}, VK_FILTER_NEAREST);
    read_picture(both[1], 1, to), drop(both[0]);
}

/* A point at each vec3. */
enum { REAL = 3, VEC3, VEC4, TO_INPUT, TO_POSITION, TO_SIZE, INPUT, POSITION, POINT_SIZE, ONE, VERTEX_MAIN, LABEL, LOADED, MADE };
static const uint32_t POINTS[] = {
    0x07230203, 0x10000, 0, MADE + 1, 0, OP(17, 1), OP(14, 0, 1), OP(15, 0, VERTEX_MAIN, 0x6e69616d, 0, INPUT, POSITION, POINT_SIZE),
    OP(71, INPUT, 30, 0), OP(71, POSITION, 11, 0), OP(71, POINT_SIZE, 11, 1), OP(19, VOID), OP(33, PROCEDURE, VOID), OP(22, REAL, 32),
    OP(23, VEC3, REAL, 3), OP(23, VEC4, REAL, 4), OP(32, TO_INPUT, 1, VEC3), OP(32, TO_POSITION, 3, VEC4), OP(32, TO_SIZE, 3, REAL),
    OP(59, TO_INPUT, INPUT, 1), OP(59, TO_POSITION, POSITION, 3), OP(59, TO_SIZE, POINT_SIZE, 3), OP(43, REAL, ONE, 0x3f800000),
    OP(54, VOID, VERTEX_MAIN, 0, PROCEDURE), OP(248, LABEL), OP(61, VEC3, LOADED, INPUT), OP(80, VEC4, MADE, LOADED, ONE),
    OP(62, POSITION, MADE), OP(62, POINT_SIZE, ONE), OP(253), OP(56)};

static VkRenderPass pass;
static VkPipeline pipeline;

static void prepare_to_draw(void) {
    VkAttachmentDescription depth = {0, VK_FORMAT_D32_SFLOAT, 1, VK_ATTACHMENT_LOAD_OP_CLEAR, .stencilLoadOp = 2, .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
    pass = MAKE(RenderPass, NULL, TYPE(RENDER_PASS_CREATE_INFO), .attachmentCount = 1, &depth, 1,
                &(VkSubpassDescription){.pDepthStencilAttachment = &(VkAttachmentReference){0, VK_IMAGE_LAYOUT_GENERAL}});
    VkShaderModule module = MAKE(ShaderModule, NULL, TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = sizeof POINTS, POINTS);
    VkGraphicsPipelineCreateInfo info = {TYPE(GRAPHICS_PIPELINE_CREATE_INFO), .stageCount = 1,
        &(VkPipelineShaderStageCreateInfo){TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = VK_SHADER_STAGE_VERTEX_BIT, module, "main"},
        &(VkPipelineVertexInputStateCreateInfo){TYPE(PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO), NULL, 0, 1, &(VkVertexInputBindingDescription){0, 12},
                                                1, &(VkVertexInputAttributeDescription){.format = VK_FORMAT_R32G32B32_SFLOAT}},
        &(VkPipelineInputAssemblyStateCreateInfo){TYPE(PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO)}, NULL,
        &(VkPipelineViewportStateCreateInfo){TYPE(PIPELINE_VIEWPORT_STATE_CREATE_INFO), NULL, 0, 1, &(VkViewport){0, 0, SIDE, SIDE, 0, 1}, 1, &(VkRect2D){{0}, {SIDE, SIDE}}},
        &(VkPipelineRasterizationStateCreateInfo){TYPE(PIPELINE_RASTERIZATION_STATE_CREATE_INFO), .lineWidth = 1},
        &(VkPipelineMultisampleStateCreateInfo){TYPE(PIPELINE_MULTISAMPLE_STATE_CREATE_INFO), .rasterizationSamples = 1},
        &(VkPipelineDepthStencilStateCreateInfo){TYPE(PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO), NULL, 0, 1, 1, VK_COMPARE_OP_LESS},
        .layout = program_layout = MAKE(PipelineLayout, NULL, TYPE(PIPELINE_LAYOUT_CREATE_INFO)), pass};
    OK(vkCreateGraphicsPipelines(device, 0, 1, &info, NULL, &pipeline));
    DESTROY(ShaderModule, module);
}

/* Up to the buffer's last vertex. */
static void draw(struct slot *from, struct slot *to) {
    struct thing depth = new_picture(VK_FORMAT_D32_SFLOAT, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, NULL);
    depth.view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = depth.image, VK_IMAGE_VIEW_TYPE_2D, VK_FORMAT_D32_SFLOAT,
                      .subresourceRange = {VK_IMAGE_ASPECT_DEPTH_BIT, 0, 1, 0, 1});
    VkFramebuffer frame = MAKE(Framebuffer, NULL, TYPE(FRAMEBUFFER_CREATE_INFO), .renderPass = pass, 1, &depth.view, SIDE, SIDE, 1);
    begin(commands);
    vkCmdBeginRenderPass(commands, &(VkRenderPassBeginInfo){TYPE(RENDER_PASS_BEGIN_INFO), NULL, pass, frame, {{0}, {SIDE, SIDE}}, 1, &(VkClearValue){.depthStencil = {1}}}, 0);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBindVertexBuffers(commands, 0, 1, &from->buffer, &(VkDeviceSize){from->size - 64 * 12});
    vkCmdDraw(commands, 64, 1, 0, 0), vkCmdEndRenderPass(commands);
    read_picture(depth, VK_IMAGE_ASPECT_DEPTH_BIT, to), DESTROY(Framebuffer, frame);
}

static void step(void) {
    uint32_t first = below(SLOTS);
    struct slot *one = &slots[first], *other = &slots[(first + 1 + below(SLOTS - 1)) % SLOTS];
    size_t size = 4 + 4 * below(PICTURE / 4), from = below(2) ? one->size - size : 4 * below((one->size - size) / 4 + 1);
    switch (below(7)) {
    case 0: return visit(one, from, size, 1);
    case 1: return visit(one, from, size, 0);
    case 2: return begin(commands), vkCmdCopyBuffer(commands, one->buffer, other->buffer, 1, &(VkBufferCopy){from, other->size - size, size}), finish();
    case 3: return begin(commands), vkCmdFillBuffer(commands, one->buffer, from, size, coordinate()), finish();
    case 4: return mirror(one, other);
    case 5: return draw(one, other);
    default: return visit(one, 0, one->size, 0), destroy(one), make(one);
    }
}

int main(int argc, char **argv) {
    dup2(memfd_create("stdin", 0), 0); /* stands for a file of the user's */
    start();
    vkDestroyDevice(device, NULL);
    vkGetPhysicalDeviceFeatures2(physical, &features);
    features.features = (VkPhysicalDeviceFeatures){.sparseBinding = features.features.sparseBinding};
    device_chain = &features;
    OK(try_device(&device));
    vkGetDeviceQueue(device, 0, 0, &queue);
    VkCommandPool pool = MAKE(CommandPool, NULL, TYPE(COMMAND_POOL_CREATE_INFO), .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT);
    commands = new_command_buffer(pool);
    prepare_to_draw();
    while (*++argv) {
        state = atoi(*argv), digest = 0;
        REPEAT(SLOTS) make(&slots[i]);
        REPEAT(STEPS) step();
        REPEAT(SLOTS) visit(&slots[i], 0, slots[i].size, 0), destroy(&slots[i]);
        printf("%016lx\n", digest);
    }
    DESTROY(Pipeline, pipeline), DESTROY(PipelineLayout, program_layout), DESTROY(RenderPass, pass), DESTROY(CommandPool, pool);
    stop();
    EXPECT(lseek(0, 0, SEEK_END) == 0);
}
