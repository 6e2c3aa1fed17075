/* A software driver's memory is private to the process, and the kernel gives no second view of
 * that. So the driver is made to import shared pages instead. This lies below the simulator. */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "options/sanitize/sanitizer.h"
#include "linux/pages.h"
#include "support/say.h"
#include "support/sizes.h"
#include "vulkan/infos.h"
#include "vulkan/properties.h"

struct pages { void *start; size_t size; };

bool backing_is_possible(struct dispatch *device) {
    VkPhysicalDeviceProperties properties;
    DRIVER(device->instance, vkGetPhysicalDeviceProperties)(device->physical_device, &properties);
    if (properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU) return false;
    /* Resources are not created for imported memory. The driver does not mind, but validation would. */
    if (!device->link.next)
        return has_extension(device->instance, device->physical_device, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    say("sanitize: another layer is below this one, so mappings get fewer checks; "
        "list " LAYER_NAME " last in VK_INSTANCE_LAYERS for all of them");
    return false;
}

static void free_pages(struct pages *pages) {
    if (!pages) return;
    if (pages->start != MAP_FAILED) munmap(pages->start, pages->size);
    mappings_release(1);
    free(pages);
}

static struct pages *new_pages(VkDeviceSize size) {
    struct pages *pages = size && size < SIZE_MAX / 2 ? malloc(sizeof *pages) : NULL;
    if (!pages || !mappings_claim(1)) return free(pages), NULL;
    pages->size = round_up(size, (size_t)getpagesize());
    pages->start = mmap(NULL, pages->size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    return pages->start == MAP_FAILED ? free_pages(pages), NULL : pages;
}

static VkResult allocate_backed(VkDevice handle, const VkMemoryAllocateInfo *info, const VkAllocationCallbacks *allocator,
                                VkDeviceMemory *memory) {
    struct dispatch *device = dispatch_of(handle);
    struct sanitizer *sanitizer = device->sanitizer;
    struct allocate_options options = options_of(info);
    struct pages *pages = options.imports || options.export_types ? NULL : new_pages(info->allocationSize);
    if (!pages) return sanitizer->allocate(handle, info, allocator, memory);

    VkImportMemoryHostPointerInfoEXT import = {VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, info->pNext,
                                               VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, pages->start};
    VkMemoryAllocateInfo backed = {info->sType, &import, pages->size, info->memoryTypeIndex};
    VkResult result = sanitizer->allocate(handle, &backed, allocator, memory);
    if (result != VK_SUCCESS) {
        free_pages(pages);
        return result == VK_ERROR_OUT_OF_HOST_MEMORY ? result : sanitizer->allocate(handle, info, allocator, memory);
    }
    pthread_mutex_lock(&device->lock);
    table_put(&sanitizer->backings, HANDLE(*memory), HANDLE(pages)); /* if that fails, they just stay */
    pthread_mutex_unlock(&device->lock);
    return result;
}

static void free_backed(VkDevice handle, VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    struct dispatch *device = dispatch_of(handle);
    pthread_mutex_lock(&device->lock);
    struct pages *pages = memory ? (void *)table_take(&device->sanitizer->backings, HANDLE(memory)) : NULL;
    pthread_mutex_unlock(&device->lock);
    device->sanitizer->free(handle, memory, allocator);
    free_pages(pages);
}

PFN_vkVoidFunction backing_stand_in(struct dispatch *device, unsigned command, PFN_vkVoidFunction driver) {
    struct sanitizer *sanitizer = device->sanitizer;
    if (driver && sanitizer->can_back && command == COMMAND_vkAllocateMemory)
        return sanitizer->allocate = (PFN_vkAllocateMemory)driver, (PFN_vkVoidFunction)allocate_backed;
    if (driver && sanitizer->can_back && command == COMMAND_vkFreeMemory)
        return sanitizer->free = (PFN_vkFreeMemory)driver, (PFN_vkVoidFunction)free_backed;
    return driver;
}

bool is_backed(struct dispatch *device, VkDeviceMemory memory) {
    pthread_mutex_lock(&device->lock);
    bool found = table_get(&device->sanitizer->backings, HANDLE(memory));
    pthread_mutex_unlock(&device->lock);
    return found;
}

void backings_free(struct sanitizer *sanitizer) {
    TABLE_EACH(slot, &sanitizer->backings) free_pages((void *)slot->value);
    table_clear(&sanitizer->backings);
}
