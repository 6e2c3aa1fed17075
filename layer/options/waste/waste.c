#include "options/waste/waste.h"

#include "options/imports.h"

static void before_work(struct call *call) { uploads_take(call), exports_check(call); }

INSTEAD(vkQueueSubmit) { return before_work(call), next(queue, submitCount, pSubmits, fence); }
INSTEAD(vkQueueSubmit2) { return before_work(call), next(queue, submitCount, pSubmits, fence); }
BEFORE(vkQueuePresentKHR) { exports_check(call); }

static void note_handle(struct call *call, VkImageView view) { NOTE(call, view_handle_record, RECORD_VIEW_HANDLE, .view = HANDLE(view)); }

BEFORE(vkGetImageViewHandleNVX) { note_handle(call, pInfo->imageView); }
BEFORE(vkGetImageViewHandle64NVX) { note_handle(call, pInfo->imageView); }
BEFORE(vkGetImageViewAddressNVX) { note_handle(call, imageView); }

static void note_host_copy(struct call *call, VkImage image, bool reads) {
    NOTE(call, host_copy_record, RECORD_HOST_COPY, .image = HANDLE(image), .reads = reads);
}

BEFORE(vkCopyMemoryToImage) { note_host_copy(call, pCopyMemoryToImageInfo->dstImage, false); }
BEFORE(vkCopyImageToMemory) { note_host_copy(call, pCopyImageToMemoryInfo->srcImage, true); }

BEFORE(vkCopyImageToImage) {
    note_host_copy(call, pCopyImageToImageInfo->srcImage, true);
    note_host_copy(call, pCopyImageToImageInfo->dstImage, false);
}

static uint32_t cached_types_of(struct dispatch *device, bool is_software) {
    VkPhysicalDeviceMemoryProperties its;
    DOWN(device->instance, vkGetPhysicalDeviceMemoryProperties)(device->physical_device, &its);
    uint32_t types = 0, wanted = is_software ? VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT : VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    for (uint32_t i = 0; i < least(its.memoryTypeCount, MAX_TYPES); i++)
        if (its.memoryTypes[i].propertyFlags & wanted) types |= 1u << i;
    return types;
}

static bool on_open(struct dispatch *device, void **state) {
    if (!open_if(config.waste && device->id && device->physical_device, state, sizeof(struct waste))) return false;
    if (!*state) return true;
    bool is_software = driver_is_software(device);
    waste_of(device)->cached_types = cached_types_of(device, is_software);
    waste_of(device)->may_map = is_software && !device->link.next; /* a layer below, or a GPU's driver, may mind */
    return true;
}

static void on_close(struct dispatch *device) {
    if (!device->id) return; /* a fork may have caught the tables half changed */
    table_free_values(&waste_of(device)->allocations);
    table_clear(&waste_of(device)->exports);
}

HOOKS = {.open = on_open, .settle = exports_check, .close = on_close};
