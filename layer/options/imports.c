/* For `sanitize`. A software driver's memory may be private to the process, and the kernel gives no
 * second view of that. So the driver is made to import shared pages instead.
 *
 * Imported memory is not like a driver's own, and a legal app must not be able to tell. So this is
 * done only for the two drivers whose differences are known, and only where none of them shows. */
#include "options/imports.h"

#include <string.h>

#include "options/option.h"
#include "system/memory.h"
#include "vulkan/properties.h"

#define OUR_TYPE VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT

bool driver_is_software(struct dispatch *device) {
    enum { GOOGLE = 0x1ae0 };
    VkPhysicalDeviceProperties its;
    DOWN(device->instance, vkGetPhysicalDeviceProperties)(device->physical_device, &its);
    return its.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU && (its.vendorID == VK_VENDOR_ID_MESA || its.vendorID == GOOGLE);
}

/* ---- Allocations. The state is a table of their pages, under the device's lock. ---- */

struct pages { char *start; size_t size; };

static void free_pages(struct pages *pages) {
    if (!pages) return;
    pages_free(pages->start, pages->size);
    mappings_release(1);
    free(pages);
}

/* With a spare page on each side, since a driver may read a little beyond its own memory. */
static struct pages *new_pages(VkDeviceSize size) {
    struct pages *pages = size && size < SIZE_MAX / 2 ? malloc(sizeof *pages) : NULL;
    if (!pages || !mappings_claim(1)) return free(pages), NULL;
    pages->size = round_up(size, page_size()) + 2 * page_size();
    return (pages->start = pages_new(pages->size, true)) ? pages : (free_pages(pages), NULL);
}

static bool is_ordinary(const VkMemoryAllocateInfo *info) {
    const VkBaseInStructure *item = info->pNext;
    while (item && (item->sType == VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO ||
                    item->sType == VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO ||
                    item->sType == VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT))
        item = item->pNext;
    return !item;
}

INSTEAD(vkAllocateMemory) {
    struct pages *pages = is_ordinary(pAllocateInfo) ? new_pages(pAllocateInfo->allocationSize) : NULL;
    if (!pages) return next(device, pAllocateInfo, pAllocator, pMemory);
    VkMemoryAllocateInfo importing = *pAllocateInfo;
    importing.pNext = &(VkImportMemoryHostPointerInfoEXT){VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                                          pAllocateInfo->pNext, OUR_TYPE, pages->start + page_size()};
    VkResult result = next(device, &importing, pAllocator, pMemory);
    if (result != VK_SUCCESS) {
        free_pages(pages);
        return result == VK_ERROR_OUT_OF_HOST_MEMORY ? result : next(device, pAllocateInfo, pAllocator, pMemory);
    }
    mutex_lock(&call->dispatch->lock);
    table_put(STATE(call->dispatch), HANDLE(*pMemory), HANDLE(pages)); /* if that fails, they just stay */
    mutex_unlock(&call->dispatch->lock);
    return result;
}

INSTEAD(vkFreeMemory) {
    mutex_lock(&call->dispatch->lock);
    struct pages *pages = (void *)table_take(STATE(call->dispatch), HANDLE(memory));
    mutex_unlock(&call->dispatch->lock);
    next(device, memory, pAllocator);
    free_pages(pages);
}

bool is_imported(struct dispatch *device, VkDeviceMemory memory) {
    mutex_lock(&device->lock);
    bool found = STATE(device) && table_get(STATE(device), HANDLE(memory));
    mutex_unlock(&device->lock);
    return found;
}

/* ---- Resources. One that names handle types may be bound to ordinary memory, but SwiftShader binds
 * it to imported memory only if that type is among them. ---- */

struct chain_copy { _Alignas(8) char bytes[1024]; };

/* The app's chain is not ours to change, so it is copied as far as the struct with the types. */
static const void *with_our_type(const void *chain, VkStructureType type, struct chain_copy *copy) {
    const VkExternalMemoryImageCreateInfo *named = find_struct(chain, type); /* a buffer's is laid out alike */
    if (!named || !named->handleTypes) return chain;
    char *at = copy->bytes;
    for (const VkBaseInStructure *item = chain;; item = item->pNext) {
        size_t size = resource_struct_size(item->sType);
        if (!size || at + size > copy->bytes + sizeof *copy) return chain;
        VkExternalMemoryImageCreateInfo *made = memcpy(at, item, size);
        if ((const void *)item == named) return made->handleTypes |= OUR_TYPE, copy;
        made->pNext = at += size;
    }
}

INSTEAD(vkCreateBuffer) {
    VkBufferCreateInfo info = *pCreateInfo;
    struct chain_copy copy;
    info.pNext = with_our_type(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, &copy);
    return next(device, &info, pAllocator, pBuffer);
}

INSTEAD(vkCreateImage) {
    VkImageCreateInfo info = *pCreateInfo;
    struct chain_copy copy;
    info.pNext = with_our_type(info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO, &copy);
    return next(device, &info, pAllocator, pImage);
}

/* ---- Where it is done ---- */

static bool on_open(struct dispatch *device, void **state) {
    /* The extension is not enabled nor the size rounded, since the app could tell. These drivers do
     * not mind that, but a layer below would. */
    if (!config.sanitize || !device->id || !device->physical_device || device->link.next || !driver_is_software(device)) return true;
    /* lavapipe cannot bind imported memory sparsely. Since it has sparse binding, its own pages are shared ones. */
    VkPhysicalDeviceFeatures features;
    DOWN(device->instance, vkGetPhysicalDeviceFeatures)(device->physical_device, &features);
    bool can_import = has_extension(device->instance, device->physical_device, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    return open_if(can_import && !features.sparseBinding, state, sizeof(struct table));
}

static void on_close(struct dispatch *device) {
    struct table *allocations = STATE(device);
    TABLE_EACH(slot, allocations) free_pages((void *)slot->value);
    table_clear(allocations);
}

HOOKS = {.open = on_open, .close = on_close};
