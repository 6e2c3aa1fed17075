/* Digests of what the host gives to resources. The app has often unmapped it by the submit, and then
 * it is mapped again for a moment. */
#include <errno.h>
#include <string.h>

#include "options/waste/waste.h"
#include "support/digest.h"

enum { LARGEST_TEXEL = 16 };

struct allocation {
    size_t size;
    bool is_taken;       /* the app has it mapped, or is in a call that maps or unmaps it */
    struct range mapped; /* empty during such a call */
    const char *first;   /* of those bytes */
};

/* ---- The app's mappings ---- */

INSTEAD(vkAllocateMemory) {
    exports_note_import(call, pAllocateInfo);
    VkResult result = next(device, pAllocateInfo, pAllocator, pMemory);
    struct waste *waste = waste_of(call->dispatch);
    bool is_cached = pAllocateInfo->memoryTypeIndex < MAX_TYPES && waste->cached_types >> pAllocateInfo->memoryTypeIndex & 1;
    struct allocation *allocation = result == VK_SUCCESS && is_cached ? malloc(sizeof *allocation) : NULL;
    if (!allocation) return result;
    *allocation = (struct allocation){.size = pAllocateInfo->allocationSize};
    mutex_lock(&waste->lock);
    if (!table_put(&waste->allocations, HANDLE(*pMemory), HANDLE(allocation))) free(allocation);
    mutex_unlock(&waste->lock);
    return result;
}

INSTEAD(vkFreeMemory) {
    struct waste *waste = waste_of(call->dispatch);
    mutex_lock(&waste->lock);
    free((void *)table_take(&waste->allocations, HANDLE(memory)));
    mutex_unlock(&waste->lock);
    next(device, memory, pAllocator);
}

static void set_mapping(struct call *call, VkDeviceMemory memory, bool is_taken, size_t offset, size_t size, const void *first) {
    struct waste *waste = waste_of(call->dispatch);
    mutex_lock(&waste->lock);
    struct allocation *it = (void *)table_get(&waste->allocations, HANDLE(memory));
    if (it) *it = (struct allocation){it->size, is_taken, {offset, offset + least(size, it->size - least(offset, it->size))}, first};
    mutex_unlock(&waste->lock);
}

static void set_taken(struct call *call, VkDeviceMemory memory, bool is_taken) { set_mapping(call, memory, is_taken, 0, 0, NULL); }

/* After a failure it stays taken, since the app may have it mapped already. */
static VkResult end_map(struct call *call, VkResult result, VkDeviceMemory memory, size_t offset, size_t size, void **data) {
    if (result == VK_SUCCESS) set_mapping(call, memory, true, offset, size, *data);
    return result;
}

INSTEAD(vkMapMemory) {
    set_taken(call, memory, true);
    return end_map(call, next(device, memory, offset, size, flags, ppData), memory, offset, size, ppData);
}

INSTEAD(vkMapMemory2) {
    const VkMemoryMapInfo *info = pMemoryMapInfo;
    set_taken(call, info->memory, true);
    return end_map(call, next(device, info, ppData), info->memory, info->offset, info->size, ppData);
}

INSTEAD(vkUnmapMemory) { set_taken(call, memory, true), next(device, memory), set_taken(call, memory, false); }

INSTEAD(vkUnmapMemory2) {
    set_taken(call, pMemoryUnmapInfo->memory, true);
    VkResult result = next(device, pMemoryUnmapInfo);
    return set_taken(call, pMemoryUnmapInfo->memory, result != VK_SUCCESS), result;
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
    if (it->is_taken) {
        bool is_inside = it->mapped.start <= range->start && range->end <= it->mapped.end;
        return is_inside ? upload_of(it->first + (range->start - it->mapped.start), size) : (struct upload){0};
    }
    VkDeviceMemory memory = (VkDeviceMemory)range->memory;
    void *bytes;
    if (DOWN(device, vkMapMemory)(device->device, memory, range->start, size, 0, &bytes)) return (struct upload){0};
    struct upload upload = upload_of(bytes, size);
    DOWN(device, vkUnmapMemory)(device->device, memory);
    return upload;
}

/* Under the lock, so that no mapping begins or ends meanwhile, and no other thread gets the same ranges. */
void uploads_take(struct call *call) {
    struct dispatch *device = call->dispatch;
    struct question question = {.kind = QUESTION_UPLOADS, .device = device->id};
    struct uploads_record record = {{.kind = RECORD_UPLOADS}, 0, thread_origin(call->thread)};
    struct { struct ranges wanted; struct upload found[MAX_RANGES]; } *scratch = record.origin.root ? malloc(sizeof *scratch) : NULL;
    if (!scratch) return record.origin.root ? journal_abandon(OUT_OF_MEMORY) : (void)0;
    struct ranges *wanted = &scratch->wanted;
    int app_errno = errno;
    mutex_lock(&waste_of(device)->lock);
    while (journal_is_open() && recorder_ask(&question, wanted, sizeof *wanted) && wanted->count) {
        for (uint32_t i = 0; i < wanted->count; i++) scratch->found[i] = read_range(device, &wanted->items[i]);
        journal_append_with_tail(&record, sizeof record, scratch->found, wanted->count * sizeof *scratch->found);
        if (!wanted->has_more) break;
    }
    mutex_unlock(&waste_of(device)->lock);
    free(scratch);
    errno = app_errno;
}
