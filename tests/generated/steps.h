/* The steps that a history is written in. program.py defines the sizes, the ways and the shaders. */
#pragma once
#include "pace.h"

#define FORMAT VK_FORMAT_R32_UINT
#define GENERAL VK_IMAGE_LAYOUT_GENERAL
#define STAGES (VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_COMPUTE_BIT)

/* Four words in a row of a buffer, or in a layer of an image. */
typedef struct { int resource, row, first; } span;
#define AT(...) ((span){__VA_ARGS__})
static VkDeviceSize offset_of(span at) { return at.row * PITCH + at.first * 4; }

/* ---- Memory and resources. What is destroyed is forgotten, so a later step may destroy it again. ---- */

static struct block { VkDeviceMemory memory; char *mapped; } blocks[BLOCKS];
static struct resource {
    VkBuffer buffer;
    VkImage image;
    VkImageView views[ROWS];
    VkFramebuffer framebuffers[ROWS];
    int block, offset;
} resources[RESOURCES];

enum { LOAD, CLEAR, DISCARD };
static VkRenderPass passes[DISCARD + 1][2][2]; /* by load, whether it stores, and whether it starts afresh */

static void make_block(int block, int stays_mapped) {
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    blocks[block].memory = allocate_with(SLOTS * SLOT, 0, &flags);
    blocks[block].mapped = stays_mapped ? map(blocks[block].memory, 0, VK_WHOLE_SIZE) : NULL;
}

static void free_block(int block) { release(blocks[block].memory), blocks[block].memory = 0; }

static void make_buffer(int number) {
    resources[number].buffer = buffer_for(ROWS * PITCH,
        VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT |
        VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
        VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
}

static void make_image(int number) {
    resources[number].image = MAKE(Image, NULL, TYPE(IMAGE_CREATE_INFO), NULL, 0, VK_IMAGE_TYPE_2D, FORMAT, {WIDTH, 1, 1}, 1, ROWS, 1,
        .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
                 VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
}

static void bind_memory(int number, int block, int offset) {
    struct resource *it = &resources[number];
    it->block = block, it->offset = offset;
    if (it->image) vkBindImageMemory(device, it->image, blocks[block].memory, offset);
    else vkBindBufferMemory(device, it->buffer, blocks[block].memory, offset);
}

static VkImageSubresourceRange range_of(int row) { return (VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, row, 1}; }

/* Lavapipe 25 makes and destroys a view under a lock that its queue thread holds, so the doors must be open. */
static VkImageView new_view(int number, int row) {
    open_doors();
    return MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), NULL, 0, resources[number].image, VK_IMAGE_VIEW_TYPE_2D, FORMAT, {0}, range_of(row));
}

static void make_views(int number) {
    struct resource *it = &resources[number];
    REPEAT(ROWS) {
        it->views[i] = new_view(number, i);
        it->framebuffers[i] = MAKE(Framebuffer, NULL, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, passes[0][0][0], 1, &it->views[i], WIDTH, 1, 1);
    }
}

#define FORGET(Type, handle) (DESTROY(Type, handle), handle = 0)
static void destroy_buffer(int number) { FORGET(Buffer, resources[number].buffer); }
static void destroy_image(int number) { FORGET(Image, resources[number].image); }
static void destroy_framebuffer(int number, int row) { FORGET(Framebuffer, resources[number].framebuffers[row]); }
static void destroy_view(int number, int row) { open_doors(), FORGET(ImageView, resources[number].views[row]); }
static void destroy_views(int number) { REPEAT(ROWS) destroy_framebuffer(number, i), destroy_view(number, i); }

/* ---- The host ---- */

static uint32_t *reach(span at) {
    struct block *block = &blocks[resources[at.resource].block];
    VkDeviceSize offset = resources[at.resource].offset + offset_of(at);
    return (uint32_t *)(block->mapped ? block->mapped + offset : map(block->memory, offset, 16));
}

static void let_go(span at) {
    struct block *block = &blocks[resources[at.resource].block];
    if (!block->mapped) unmap(block->memory);
}

static void host_write(span at, uint32_t value) {
    uint32_t *words = reach(at);
    REPEAT(4) words[i] = value;
    let_go(at);
}

static void host_read(span at, uint32_t expected[4]) {
    uint32_t *words = reach(at);
    REPEAT(4) if (words[i] != expected[i]) printf("misread %u for %u\n", words[i], expected[i]);
    let_go(at);
}

/* ---- Recording ---- */

static struct recording { VkCommandPool pool; VkDescriptorPool descriptors; VkCommandBuffer primary; } recordings[RECORDINGS], *recording;
static VkCommandBuffer commands;

static void record(int number) {
    recording = &recordings[number];
    vkResetCommandPool(device, recording->pool, 0), vkResetDescriptorPool(device, recording->descriptors, 0);
    begin_shared(commands = recording->primary, 0, NULL);
}

/* A spare barrier, since lavapipe 22 skips the last one and lets a draw run on into the next submit. */
static void end_recording(void) { barrier(commands), vkEndCommandBuffer(commands); }

static void begin_inheriting(VkFlags usage, VkCommandBufferInheritanceInfo *inherited) {
    OK(vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, recording->pool, VK_COMMAND_BUFFER_LEVEL_SECONDARY, 1}, &commands));
    begin_shared(commands, usage, inherited);
}

static void begin_secondary(void) { begin_inheriting(0, &(VkCommandBufferInheritanceInfo){TYPE(COMMAND_BUFFER_INHERITANCE_INFO)}); }

static void end_secondary(void) {
    vkEndCommandBuffer(commands), vkCmdExecuteCommands(recording->primary, 1, &commands);
    commands = recording->primary;
}

/* ---- Transfers ---- */

static void start_afresh(span at) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_WRITE_BIT,
                                   VK_IMAGE_LAYOUT_UNDEFINED, GENERAL, 0, 0, resources[at.resource].image, range_of(at.row)};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &change);
}

static void fill(span at, uint32_t value) { vkCmdFillBuffer(commands, resources[at.resource].buffer, offset_of(at), 16, value); }

static void update(span at, uint32_t value) {
    vkCmdUpdateBuffer(commands, resources[at.resource].buffer, offset_of(at), 16, (uint32_t[]){value, value, value, value});
}

static void clear(span at, uint32_t value) {
    VkImageSubresourceRange range = range_of(at.row);
    vkCmdClearColorImage(commands, resources[at.resource].image, GENERAL, &(VkClearColorValue){.uint32 = {value}}, 1, &range);
}

#define TEXELS(at) {VK_IMAGE_ASPECT_COLOR_BIT, 0, at.row, 1}, {at.first}
static void copy(span from, span to) {
    struct resource *source = &resources[from.resource], *target = &resources[to.resource];
    if (source->image && target->image)
        vkCmdCopyImage(commands, source->image, GENERAL, target->image, GENERAL, 1, &(VkImageCopy){TEXELS(from), TEXELS(to), {4, 1, 1}});
    else if (source->image)
        vkCmdCopyImageToBuffer(commands, source->image, GENERAL, target->buffer, 1, &(VkBufferImageCopy){offset_of(to), 0, 0, TEXELS(from), {4, 1, 1}});
    else if (target->image)
        vkCmdCopyBufferToImage(commands, source->buffer, target->image, GENERAL, 1, &(VkBufferImageCopy){offset_of(from), 0, 0, TEXELS(to), {4, 1, 1}});
    else vkCmdCopyBuffer(commands, source->buffer, target->buffer, 1, &(VkBufferCopy){offset_of(from), offset_of(to), 16});
}

/* ---- Dispatches and draws: see move.glsl ---- */

static const VkDescriptorType DESCRIPTORS[] = {[UNIFORM] = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC,
                                               [STORAGE] = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, [SAMPLED] = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE};
static VkDescriptorSetLayout set_layouts[SAMPLED + 1];
static VkDescriptorSet sets[2];
static VkPipelineLayout layouts[SAMPLED + 1];
static VkPipeline dispatchers[ADDRESS + 1], drawers[INDEX + 1][2];
struct constants { VkDeviceAddress from, to; int first_read, first_written; };

static VkPipelineLayout layout_for(int way) { return layouts[way <= SAMPLED ? way : STORAGE]; }

/* The set for the next command's source (0) or target (1). A buffer's covers more than the shader touches. */
static void describe(int number, int way, span at) {
    sets[number] = new_descriptor_set(recording->descriptors, set_layouts[way]);
    VkDescriptorImageInfo image = {0, resources[at.resource].views[at.row], GENERAL};
    VkDescriptorBufferInfo buffer = {resources[at.resource].buffer, offset_of(at), VK_WHOLE_SIZE};
    if (way == UNIFORM) buffer.offset = 0, buffer.range = PITCH;
    vkUpdateDescriptorSets(device, 1, &(VkWriteDescriptorSet){TYPE(WRITE_DESCRIPTOR_SET), NULL, sets[number], 0, 0, 1, DESCRIPTORS[way], &image, &buffer}, 0, NULL);
}

static VkDeviceAddress address_of(span at) {
    return vkGetBufferDeviceAddress(device, &(VkBufferDeviceAddressInfo){TYPE(BUFFER_DEVICE_ADDRESS_INFO), NULL, resources[at.resource].buffer}) + offset_of(at);
}

static void prepare(VkPipelineBindPoint point, VkPipeline pipeline, int way, span from, span to) {
    struct constants constants = {0, 0, from.first, to.first};
    vkCmdBindPipeline(commands, point, pipeline);
    if (way <= SAMPLED)
        vkCmdBindDescriptorSets(commands, point, layouts[way], 0, 1 + (point == VK_PIPELINE_BIND_POINT_COMPUTE), sets, way == UNIFORM, &(uint32_t){offset_of(from)});
    if (way == ADDRESS) constants.from = address_of(from), constants.to = resources[to.resource].buffer ? address_of(to) : 0;
    vkCmdPushConstants(commands, layout_for(way), STAGES, 0, sizeof constants, &constants);
}

static void dispatch(int way, span from, span to) {
    prepare(VK_PIPELINE_BIND_POINT_COMPUTE, dispatchers[way], way, from, to);
    vkCmdDispatch(commands, 1, 1, 1);
}

struct pass { int is_dynamic, is_secondary, is_fresh, is_narrow, load, stores; uint32_t background; };
#define PASS(...) ((struct pass){__VA_ARGS__})
#define RENDERING(STRUCTURE) TYPE(STRUCTURE), .colorAttachmentCount = 1, .pColorAttachmentFormats = &(VkFormat){FORMAT}

static void begin_pass(struct pass pass, span to) {
    struct resource *target = &resources[to.resource];
    VkRenderPass render_pass = passes[pass.load][pass.stores][pass.is_fresh];
    VkRect2D area = pass.is_narrow ? (VkRect2D){{to.first}, {4, 1}} : (VkRect2D){{0}, {WIDTH, 1}};
    VkClearValue background = {.color.uint32 = {pass.background}};
    VkCommandBufferInheritanceInfo inherited = {TYPE(COMMAND_BUFFER_INHERITANCE_INFO)};
    VkCommandBufferInheritanceRenderingInfo formats = {RENDERING(COMMAND_BUFFER_INHERITANCE_RENDERING_INFO), .rasterizationSamples = 1};
    if (pass.is_dynamic) {
        VkRenderingAttachmentInfo colour = {TYPE(RENDERING_ATTACHMENT_INFO), NULL, target->views[to.row], GENERAL,
                                            .loadOp = pass.load, .storeOp = !pass.stores, .clearValue = background};
        vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, pass.is_secondary, area, 1, 0, 1, &colour});
        inherited.pNext = &formats;
    } else {
        vkCmdBeginRenderPass(commands, &(VkRenderPassBeginInfo){TYPE(RENDER_PASS_BEGIN_INFO), NULL, render_pass, target->framebuffers[to.row], area, 1, &background}, pass.is_secondary);
        inherited.renderPass = render_pass;
    }
    if (pass.is_secondary) begin_inheriting(VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inherited);
}

static void draw(int way, span from, span to, struct pass pass) {
    VkBuffer buffer = resources[from.resource].buffer;
    VkDeviceSize row = from.row * PITCH;
    begin_pass(pass, to);
    prepare(VK_PIPELINE_BIND_POINT_GRAPHICS, drawers[way][pass.is_dynamic], way, from, to);
    if (way == VERTEX) vkCmdBindVertexBuffers(commands, 0, 1, &buffer, &row);
    if (way == INDEX) {
        vkCmdBindIndexBuffer(commands, buffer, row, VK_INDEX_TYPE_UINT32);
        REPEAT(4) vkCmdDrawIndexed(commands, 1, 1, from.first + i, 0, i);
    } else vkCmdDraw(commands, 4, 1, from.first, 0);
    if (pass.is_secondary) end_secondary();
    (pass.is_dynamic ? vkCmdEndRendering : vkCmdEndRenderPass)(commands);
}

/* ---- Submits, numbered from 1, and waits ---- */

static VkFence fences[IN_FLIGHT];
static VkSemaphore timeline;
static int submits;

static void submit_recording(int number, int is_version_2) {
    uint64_t value = ++submits;
    VkFence fence = fences[submits % IN_FLIGHT];
    VkCommandBuffer primary = recordings[number].primary;
    vkResetFences(device, 1, &fence);
    before_submit(submits);
    if (is_version_2) {
        VkSemaphoreSubmitInfo signal = {TYPE(SEMAPHORE_SUBMIT_INFO), NULL, timeline, value, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
        vkQueueSubmit2(queue, 1, &(VkSubmitInfo2){TYPE(SUBMIT_INFO_2), NULL, 0, 0, NULL, 1,
                       &(VkCommandBufferSubmitInfo){TYPE(COMMAND_BUFFER_SUBMIT_INFO), NULL, primary}, 1, &signal}, fence);
    } else {
        VkTimelineSemaphoreSubmitInfo values = {TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, 0, NULL, 1, &value};
        vkQueueSubmit(queue, 1, &(VkSubmitInfo){TYPE(SUBMIT_INFO), &values, 0, NULL, NULL, 1, &primary, 1, &timeline}, fence);
    }
    after_submit(submits);
}

static void let_through(int number) {
    for (int at = number; at > 0 && at > submits - IN_FLIGHT; at--) open_door(at);
}

static void wait_for_fence(int number) { let_through(number), OK(vkWaitForFences(device, 1, &fences[number % IN_FLIGHT], 1, ~0ull)); }

static void poll_fence(int number) {
    for (let_through(number); vkGetFenceStatus(device, fences[number % IN_FLIGHT]);) usleep(100);
}

static void wait_for_timeline(int number) {
    let_through(number);
    OK(vkWaitSemaphores(device, &(VkSemaphoreWaitInfo){TYPE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &timeline, &(uint64_t){number}}, ~0ull));
}

static void wait_for_queue(void) { open_doors(), OK(vkQueueWaitIdle(queue)); }
static void wait_for_device(void) { open_doors(), OK(vkDeviceWaitIdle(device)); }
