/* Digests of what the host gives to resources. The app has often unmapped it by the submit, and then
 * a software driver's is mapped again for a moment. */
#include <errno.h>
#include <string.h>

#include "options/waste/waste.h"
#include "support/digest.h"

enum { LARGEST_TEXEL = 16 };

struct allocation {
    size_t size;
    bool is_the_apps;    /* the app has it mapped, or is in a call that maps or unmaps it */
    struct range mapped; /* empty during such a call */
    const char *first;   /* of those bytes */
};

/* ---- The app's mappings. One is the app's from before the driver's map until after its unmap. ---- */

INSTEAD(vkAllocateMemory) {
    exports_note_import(call, pAllocateInfo);
    VkResult result = next(device, pAllocateInfo, pAllocator, pMemory);
    uint32_t type = pAllocateInfo->memoryTypeIndex;
    bool is_cached = type < MAX_TYPES && waste_of(call->dispatch)->cached_types >> type & 1;
    struct waste *waste = result == VK_SUCCESS && is_cached ? lock_waste(call) : NULL;
    if (!waste) return result;
    struct allocation *allocation = malloc(sizeof *allocation);
    if (allocation) *allocation = (struct allocation){.size = pAllocateInfo->allocationSize};
    if (allocation && !table_put(&waste->allocations, HANDLE(*pMemory), HANDLE(allocation))) free(allocation);
    return long_unlock(&waste->lock), result;
}

INSTEAD(vkFreeMemory) {
    struct waste *waste = lock_waste(call);
    if (waste) free((void *)table_take(&waste->allocations, HANDLE(memory))), long_unlock(&waste->lock);
    next(device, memory, pAllocator);
}

static void set_mapping(struct call *call, VkDeviceMemory memory, bool is_the_apps, size_t offset, size_t size, const void *first) {
    struct waste *waste = lock_waste(call);
    if (!waste) return;
    struct allocation *it = (void *)table_get(&waste->allocations, HANDLE(memory));
    if (it) *it = (struct allocation){it->size, is_the_apps, {offset, offset + least(size, it->size - least(offset, it->size))}, first};
    long_unlock(&waste->lock);
}

static void set_owner(struct call *call, VkDeviceMemory memory, bool is_the_apps) { set_mapping(call, memory, is_the_apps, 0, 0, NULL); }

/* After a failure it stays the app's, since the app may have it mapped already. */
static VkResult end_map(struct call *call, VkResult result, VkDeviceMemory memory, size_t offset, size_t size, void **data) {
    if (result == VK_SUCCESS) set_mapping(call, memory, true, offset, size, *data);
    return result;
}

INSTEAD(vkMapMemory) {
    set_owner(call, memory, true);
    return end_map(call, next(device, memory, offset, size, flags, ppData), memory, offset, size, ppData);
}

INSTEAD(vkMapMemory2) {
    const VkMemoryMapInfo *info = pMemoryMapInfo;
    set_owner(call, info->memory, true);
    return end_map(call, next(device, info, ppData), info->memory, info->offset, info->size, ppData);
}

INSTEAD(vkUnmapMemory) {
    set_owner(call, memory, true);
    next(device, memory);
    set_owner(call, memory, false);
}

INSTEAD(vkUnmapMemory2) {
    set_owner(call, pMemoryUnmapInfo->memory, true);
    VkResult result = next(device, pMemoryUnmapInfo);
    set_owner(call, pMemoryUnmapInfo->memory, result != VK_SUCCESS);
    return result;
}

/* ---- Digests ---- */

static struct upload upload_of(const char *bytes, size_t size) {
    size_t period = least(size, LARGEST_TEXEL);
    return (struct upload){digest_of(bytes, size), !memcmp(bytes, bytes + period, size - period)};
}

static struct upload read_range(struct dispatch *device, const struct mapped_range *range) {
    const struct allocation *it = (void *)table_get(&waste_of(device)->allocations, range->memory);
    size_t size = range->end - range->start;
    if (!it || range->end > it->size) return (struct upload){0};
    if (it->is_the_apps) {
        bool is_inside = it->mapped.start <= range->start && range->end <= it->mapped.end;
        return is_inside ? upload_of(it->first + (range->start - it->mapped.start), size) : (struct upload){0};
    }
    VkDeviceMemory memory = (VkDeviceMemory)range->memory;
    void *bytes;
    if (!waste_of(device)->may_map || DOWN(device, vkMapMemory)(device->device, memory, range->start, size, 0, &bytes)) return (struct upload){0};
    struct upload upload = upload_of(bytes, size);
    DOWN(device, vkUnmapMemory)(device->device, memory);
    return upload;
}

/* Under the lock, so that no mapping begins or ends meanwhile, and no other thread gets the same ranges. */
void uploads_take(struct call *call) {
    struct question question = {.kind = QUESTION_UPLOADS, .device = call->dispatch->id};
    struct uploads_record record = {{.kind = RECORD_UPLOADS}, 0, thread_origin(call->thread)};
    struct waste *waste = record.origin.root ? lock_waste(call) : NULL;
    if (!waste) return;
    struct ranges *wanted = &waste->wanted;
    int app_errno = errno;
    while (journal_is_open() && recorder_ask(&question, wanted, sizeof *wanted) && wanted->count) {
        for (uint32_t i = 0; i < wanted->count; i++) waste->found[i] = read_range(call->dispatch, &wanted->items[i]);
        journal_append_with_tail(&record, sizeof record, waste->found, wanted->count * sizeof *waste->found);
        if (!wanted->has_more) break;
    }
    long_unlock(&waste->lock);
    errno = app_errno;
}
