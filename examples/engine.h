/* Just enough of an engine. Like a real one, it puts textures into large blocks, and tidies up
 * whatever is left when it stops. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name
#define LOOK_UP(command) ((PFN_##command)vkGetInstanceProcAddr(instance, #command))
#define CHECK(call) ((call) >= VK_SUCCESS ? (void)0 : (fprintf(stderr, "%s failed\n", #call), exit(1)))

enum { PAGE = 256 * 1024, PAGES = 128, MOST_BLOCKS = 16, MOST_TEXTURES = 256 };

struct block { VkDeviceMemory memory; char is_taken[PAGES]; };
struct texture { VkImage image; struct block *block; int page, pages; };

static VkInstance instance;
static VkDevice device;
static VkQueue queue;
static struct block blocks[MOST_BLOCKS];
static struct texture textures[MOST_TEXTURES];

static void start_engine(void) {
    VkApplicationInfo app = {TYPE(APPLICATION_INFO), .apiVersion = VK_API_VERSION_1_1};
    VkInstanceCreateInfo instance_info = {TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &app, .enabledExtensionCount = 1,
                                          .ppEnabledExtensionNames = &(const char *){"VK_EXT_debug_utils"}};
    CHECK(vkCreateInstance(&instance_info, NULL, &instance));
    VkPhysicalDevice physical;
    CHECK(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical));
    VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo device_info = {TYPE(DEVICE_CREATE_INFO), .queueCreateInfoCount = 1, .pQueueCreateInfos = &queues};
    CHECK(vkCreateDevice(physical, &device_info, NULL, &device));
    vkGetDeviceQueue(device, 0, 0, &queue);
}

/* Takes the first pages that fit, in a new block if need be. */
static void suballocate(struct texture *texture, VkMemoryRequirements needs) {
    static const char FREE[PAGES];
    int pages = texture->pages = (needs.size + PAGE - 1) / PAGE;
    for (struct block *block = blocks; block < blocks + MOST_BLOCKS; block++) {
        VkMemoryAllocateInfo info = {TYPE(MEMORY_ALLOCATE_INFO), .allocationSize = PAGES * PAGE,
                                     .memoryTypeIndex = __builtin_ctz(needs.memoryTypeBits)};
        if (!block->memory) CHECK(vkAllocateMemory(device, &info, NULL, &block->memory));
        for (int page = 0; page + pages <= PAGES; page++) {
            if (memcmp(block->is_taken + page, FREE, pages)) continue;
            memset(block->is_taken + page, 1, pages);
            texture->block = block, texture->page = page;
            return;
        }
    }
    CHECK(VK_ERROR_OUT_OF_DEVICE_MEMORY);
}

static struct texture *create_texture(const char *name, uint32_t side) {
    struct texture *texture = textures;
    while (texture->image) texture++;
    VkImageCreateInfo info = {TYPE(IMAGE_CREATE_INFO), .imageType = VK_IMAGE_TYPE_2D, .format = VK_FORMAT_R8G8B8A8_UNORM,
                              .extent = {side, side, 1}, .mipLevels = 1, .arrayLayers = 1,
                              .samples = VK_SAMPLE_COUNT_1_BIT, .usage = VK_IMAGE_USAGE_SAMPLED_BIT};
    CHECK(vkCreateImage(device, &info, NULL, &texture->image));
    VkDebugUtilsObjectNameInfoEXT naming = {TYPE(DEBUG_UTILS_OBJECT_NAME_INFO_EXT), .objectType = VK_OBJECT_TYPE_IMAGE,
                                            .objectHandle = (uint64_t)texture->image, .pObjectName = name};
    LOOK_UP(vkSetDebugUtilsObjectNameEXT)(device, &naming);
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(device, texture->image, &needs);
    suballocate(texture, needs);
    CHECK(vkBindImageMemory(device, texture->image, texture->block->memory, (VkDeviceSize)texture->page * PAGE));
    return texture;
}

static void destroy_texture(struct texture *texture) {
    vkDestroyImage(device, texture->image, NULL);
    memset(texture->block->is_taken + texture->page, 0, texture->pages);
    texture->image = VK_NULL_HANDLE;
}

static void mark(const char *label) {
    VkDebugUtilsLabelEXT info = {TYPE(DEBUG_UTILS_LABEL_EXT), .pLabelName = label};
    LOOK_UP(vkQueueInsertDebugUtilsLabelEXT)(queue, &info);
}

static void draw_frames(int count) {
    while (count--) {
        usleep(2000);
        CHECK(vkQueueSubmit(queue, 0, NULL, VK_NULL_HANDLE));
    }
}

static void stop_engine(void) {
    vkDeviceWaitIdle(device);
    for (int i = 0; i < MOST_TEXTURES; i++)
        if (textures[i].image) destroy_texture(&textures[i]);
    for (int i = 0; i < MOST_BLOCKS; i++) vkFreeMemory(device, blocks[i].memory, NULL);
    vkDestroyDevice(device, NULL);
    vkDestroyInstance(instance, NULL);
}
