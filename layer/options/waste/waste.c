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

static void note_host_copy(struct call *call, VkImage image) { NOTE(call, host_copy_record, RECORD_HOST_COPY, .image = HANDLE(image)); }

BEFORE(vkCopyMemoryToImage) { note_host_copy(call, pCopyMemoryToImageInfo->dstImage); }
BEFORE(vkCopyImageToMemory) { note_host_copy(call, pCopyImageToMemoryInfo->srcImage); }

BEFORE(vkCopyImageToImage) {
    note_host_copy(call, pCopyImageToImageInfo->srcImage);
    note_host_copy(call, pCopyImageToImageInfo->dstImage);
}

static uint32_t cached_types_of(struct dispatch *device) {
    VkPhysicalDeviceMemoryProperties its;
    DOWN(device->instance, vkGetPhysicalDeviceMemoryProperties)(device->physical_device, &its);
    uint32_t types = 0, wanted = driver_is_software(device) ? VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT : VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    for (uint32_t i = 0; i < least(its.memoryTypeCount, MAX_TYPES); i++)
        if (its.memoryTypes[i].propertyFlags & wanted) types |= 1u << i;
    return types;
}

static bool on_open(struct dispatch *device, void **state) {
    if (!open_if(config.waste && device->id && device->physical_device, state, sizeof(struct waste))) return false;
    if (*state) waste_of(device)->cached_types = cached_types_of(device);
    return true;
}

static void on_close(struct dispatch *device) {
    if (!device->id) return; /* a fork may have caught the tables half changed */
    table_free_values(&waste_of(device)->allocations);
    table_clear(&waste_of(device)->exports);
}

HOOKS = {.open = on_open, .settle = exports_check, .close = on_close};
