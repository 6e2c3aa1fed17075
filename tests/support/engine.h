/* A small engine: buffers and images made through wrappers, in blocks that it divides by the page. */
#pragma once
#define APART static __attribute__((noinline, noclone, unused))

enum { PAGE = 64 * KiB, BLOCK_PAGES = 128, MOST_BLOCKS = 512 };
struct block { VkDeviceMemory memory; uint32_t type; int tenants; char taken[BLOCK_PAGES]; };
struct thing { VkBuffer buffer; VkImage image; VkImageView view; struct block *block; int page, pages; };

static struct block blocks[MOST_BLOCKS];
static int frees_empty_blocks, forgets_pages;
static uint32_t memory_type;

APART void new_block(struct block *block) {
    *block = (struct block){allocate(BLOCK_PAGES * PAGE, memory_type), memory_type};
    EXPECT(block->memory);
}

APART void find_room(struct thing *thing, VkDeviceSize size) {
    static const char FREE[BLOCK_PAGES];
    thing->pages = (size + PAGE - 1) / PAGE;
    for (thing->block = blocks;; thing->block++) {
        if (!thing->block->memory) new_block(thing->block);
        for (thing->page = 0; thing->page + thing->pages <= BLOCK_PAGES; thing->page++)
            if (!memcmp(thing->block->taken + thing->page, FREE, thing->pages))
                return memset(thing->block->taken + thing->page, 1, thing->pages), (void)thing->block->tenants++;
    }
}

APART struct thing make_buffer(VkDeviceSize size, VkFlags usage) {
    struct thing made = {buffer_for(size, usage)};
    find_room(&made, size);
    OK(vkBindBufferMemory(device, made.buffer, made.block->memory, made.page * PAGE));
    return made;
}

/* Its name does not give it away as a wrapper. */
APART struct thing picture(uint32_t side) {
    struct thing made = {.image = image_with(.extent = {side, side, 1}, .usage = VK_IMAGE_USAGE_SAMPLED_BIT)};
    find_room(&made, side * side * 4);
    OK(vkBindImageMemory(device, made.image, made.block->memory, made.page * PAGE));
    made.view = MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = made.image, // the view
                     .viewType = VK_IMAGE_VIEW_TYPE_2D, .format = VK_FORMAT_R8G8B8A8_UNORM,
                     .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1});
    return made;
}

APART void discard(struct thing *thing) {
    struct block *block = thing->block;
    if (!block) return;
    DESTROY(ImageView, thing->view), DESTROY(Image, thing->image), DESTROY(Buffer, thing->buffer);
    if (!forgets_pages) memset(block->taken + thing->page, 0, thing->pages);
    if (!--block->tenants && frees_empty_blocks) release(block->memory), block->memory = 0; // the free
    *thing = (struct thing){0};
}

enum { STAGING = VK_BUFFER_USAGE_TRANSFER_SRC_BIT, VERTICES = VK_BUFFER_USAGE_VERTEX_BUFFER_BIT };

/* What the app holds. All of it is given back at the end. */
static struct thing held[20000], *next = held, ring[3];
#define KEEP(thing) (*next++ = (thing))

APART void load_scene(void) {
    REPEAT(12) KEEP(make_buffer(256 * KiB, VERTICES));
    REPEAT(12) KEEP(picture(256));
}

APART void draw(int frames) {
    static int turn;
    REPEAT(frames) {
        discard(&ring[++turn % 3]);
        ring[turn % 3] = make_buffer((1 + rand() % 8) * PAGE, VERTICES);
        end_frame();
    }
}

APART void tidy(void) {
    REPEAT(3) discard(&ring[i]);
    while (next > held) discard(--next);
    REPEAT(MOST_BLOCKS) release(blocks[i].memory);
}
