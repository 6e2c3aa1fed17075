/* Resources of one size, and frames that use them. Macros make them, so that the line is the story's. */
#pragma once
#include "../sanitize/scene.h"

#define SIDE 1024
#define SIZE (4 * MiB) /* of a buffer, and of an image */
#define IMAGE_USE(name) VK_IMAGE_USAGE_##name##_BIT
#define MEMORY(name) VK_MEMORY_PROPERTY_##name##_BIT
#define COPIED (USE(TRANSFER_SRC) | USE(TRANSFER_DST))
#define TEXTURE (IMAGE_USE(TRANSFER_SRC) | IMAGE_USE(TRANSFER_DST) | IMAGE_USE(SAMPLED))
#define TARGET (IMAGE_USE(TRANSFER_SRC) | IMAGE_USE(TRANSFER_DST) | IMAGE_USE(COLOR_ATTACHMENT))
#define ON_DEVICE MEMORY(DEVICE_LOCAL)
#define ON_HOST (MEMORY(HOST_VISIBLE) | MEMORY(HOST_COHERENT))

typedef struct thing Thing;

/* ---- Resources, each in an allocation of its own ---- */

static inline uint32_t type_with(VkMemoryPropertyFlags flags) {
    VkPhysicalDeviceMemoryProperties has;
    vkGetPhysicalDeviceMemoryProperties(physical, &has);
    uint32_t type = 0;
    while (~has.memoryTypes[type].propertyFlags & flags) EXPECT(++type < has.memoryTypeCount);
    return type;
}

#define bound(Kind, field, handle, home, chain)                                                  \
    ({ Thing it_ = {.field = handle};                                                            \
       VkMemoryRequirements needs_;                                                              \
       vkGet##Kind##MemoryRequirements(device, it_.field, &needs_);                              \
       it_.memory = allocate_with(needs_.size, type_with(home), chain);                          \
       OK(vkBind##Kind##Memory(device, it_.field, it_.memory, 0));                               \
       it_; })
#define buffer_in(home, size, usage) bound(Buffer, buffer, buffer_for(size, usage), home, NULL)
#define buffer(usage) buffer_in(ON_DEVICE, SIZE, COPIED | (usage))
#define staging_buffer() buffer_in(ON_HOST, SIZE, USE(TRANSFER_SRC))
#define image_in(home, ...) bound(Image, image, image_with(.extent = {SIDE, SIDE, 1}, __VA_ARGS__), home, NULL)
#define image(use, ...) image_in(ON_DEVICE, .usage = use, __VA_ARGS__)

static inline Thing viewed_as(Thing it, VkFormat format, VkImageAspectFlags aspects) {
    it.view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = it.image, .viewType = VK_IMAGE_VIEW_TYPE_2D,
                   .format = format, .subresourceRange = {aspects, 0, 1, 0, 1});
    return it;
}
#define viewed(thing) viewed_as(thing, VK_FORMAT_R8G8B8A8_UNORM, VK_IMAGE_ASPECT_COLOR_BIT)

/* ---- Frames. `commands` is always being recorded. ---- */

static Thing screen; /* where results go: it is small, and the host may read it */

static inline void start_game(void) {
    screen = buffer_in(ON_HOST, 4 * KiB, COPIED | USE(STORAGE_BUFFER) | USE(VERTEX_BUFFER)), map(screen.memory, 0, 4 * KiB);
    VkCommandPool pool = MAKE(CommandPool, NULL, TYPE(COMMAND_POOL_CREATE_INFO), .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT);
    begin(commands = new_command_buffer(pool));
}

#define next_frame() (run(commands), begin(commands))
#define FRAMES(count) for (int frame = 0; frame < (count); next_frame(), frame++)

/* ---- Work ---- */

static inline void afresh_as(Thing it, VkImageAspectFlags aspects) {
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT, VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_MEMORY_READ_BIT,
                                   VK_IMAGE_LAYOUT_UNDEFINED, GENERAL, ~0u, ~0u, it.image, {aspects, 0, 1, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &change);
}
#define afresh(thing) afresh_as(thing, VK_IMAGE_ASPECT_COLOR_BIT)

#define paint(thing) (afresh(thing), vkCmdClearColorImage(commands, thing.image, GENERAL, &(VkClearColorValue){{1}}, 1, COLOUR), barrier())
#define overwrite(thing) (thing.image ? paint(thing) : fill(thing, 0, VK_WHOLE_SIZE))
#define show(thing) (thing.image ? download(thing, screen) : copy(thing, 0, KiB, screen))

/* Fills mapped bytes with lines of text, which differ with the seed. */
static inline char *compose(char *bytes, int seed) {
    snprintf(bytes, 64, "%-59d\n", seed), memcpy(bytes + 16, "the app's own secret", 20);
    for (size_t done = 64; done < SIZE; done *= 2) memcpy(bytes + done, bytes, done);
    return bytes;
}
#define write_to(thing, seed) compose(map(thing.memory, 0, SIZE), seed)

static inline void copy_rows(Thing from, Thing to, int32_t first, uint32_t rows) {
    afresh(to);
    VkBufferImageCopy region = {0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {0, first}, {SIDE, rows, 1}};
    vkCmdCopyBufferToImage(commands, from.buffer, to.image, GENERAL, 1, &region), barrier();
}
#define copy_all(from, to) (to.image ? copy_rows(from, to, 0, SIDE) : copy(from, 0, SIZE, to))

/* Takes a frame, and leaves no staging buffer behind. */
static inline void load(Thing it, int seed) {
    Thing staging = staging_buffer();
    write_to(staging, seed), copy_all(staging, it), next_frame(), drop(staging);
}

/* A buffer that the game needs from now on. */
#define play(count) ({ Thing level_ = buffer(0); overwrite(level_); FRAMES(count) show(level_); level_; })

/* ---- Shaders ---- */

static inline void put_whole(uint32_t binding, uint32_t element, VkDescriptorType type, Thing it) {
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET), NULL, sets[0], binding, element, 1, type,
                                  &(VkDescriptorImageInfo){0, it.view, GENERAL}, &(VkDescriptorBufferInfo){it.buffer, 0, VK_WHOLE_SIZE}};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

static VkPipeline program;

/* Its input is at binding 0, and the screen at binding 1. */
static inline void make_program(VkPipelineShaderStageCreateInfo stage, VkDescriptorType type) {
    lay_out(type, STORAGE), put_whole(1, 0, STORAGE, screen);
    OK(vkCreateComputePipelines(device, 0, 1, &(VkComputePipelineCreateInfo){TYPE(COMPUTE_PIPELINE_CREATE_INFO), NULL, 0, stage, program_layout},
                                NULL, &program));
}
#define compute_with(type, thing) (make_program(STAGE(COMPUTE, COMP), VK_DESCRIPTOR_TYPE_##type), put_whole(0, 0, VK_DESCRIPTOR_TYPE_##type, thing))
#define compute(groups) (vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, program), bind_set(commands, sets[0]), dispatch(groups))

/* ---- Passes ---- */

#define ATTACHED(thing, load, store, ...)                                                        \
    &(VkRenderingAttachmentInfo){TYPE(RENDERING_ATTACHMENT_INFO), NULL, thing.view, GENERAL,     \
        .loadOp = VK_ATTACHMENT_LOAD_OP_##load, .storeOp = VK_ATTACHMENT_STORE_OP_##store, __VA_ARGS__}
#define open_pass(colour, depth) \
    vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, 0, {{0, 0}, {SIDE, SIDE}}, 1, 0, 1, colour, depth})
#define pass(colour, depth) (open_pass((colour), (depth)), end_pass())

/* ---- Exports ---- */

#define FD VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT
#define EXPORTABLE (&(VkExportMemoryAllocateInfo){TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, FD})
#define FROM_FD(fd) (&(VkImportMemoryFdInfoKHR){TYPE(IMPORT_MEMORY_FD_INFO_KHR), NULL, FD, fd})

static inline int fd_of(VkDeviceMemory memory) {
    int fd;
    OK(GET(vkGetMemoryFdKHR)(device, &(VkMemoryGetFdInfoKHR){TYPE(MEMORY_GET_FD_INFO_KHR), NULL, memory, FD}, &fd));
    return fd;
}
