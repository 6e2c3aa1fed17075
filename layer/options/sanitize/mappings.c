/* Each mapping's view, from the map until some time after its end. */
#include <errno.h>

#include "options/sanitize/sanitizer.h"
#include "options/sanitize/view.h"
#include "system/memory.h"
#include "vulkan/infos.h"

#define EACH_RETIRED(view_, sanitizer_)                                                \
    for (size_t at_ = (sanitizer_)->forgotten; at_ < (sanitizer_)->retirements; at_++) \
        for (struct view *view_ = (sanitizer_)->retired[at_ % MOST_RETIRED]; view_; view_ = NULL)

static uint64_t last_number;

void mappings_forget(struct sanitizer *sanitizer) {
    if (!lock_views()) return;
    TABLE_EACH(slot, &sanitizer->views) view_free((void *)slot->value);
    EACH_RETIRED(view, sanitizer) view_free(view);
    table_clear(&sanitizer->views), table_clear(&sanitizer->sizes);
    unlock_views();
}

/* ---- Mapping ---- */

AFTER(vkAllocateMemory) {
    struct allocate_options options = options_of(pAllocateInfo);
    if (options.imports || options.export_types || !pAllocateInfo->allocationSize || !lock_views()) return;
    table_put(&sanitizer_of(call->dispatch)->sizes, HANDLE(*pMemory), pAllocateInfo->allocationSize);
    unlock_views();
}

/* A map. `size` is its allocation's, or 0 where that is not ours to watch. */
struct map { size_t size; bool is_valid; VkMemoryMapInfo asked, wider; };

static struct range range_of(const VkMemoryMapInfo *info, size_t size) {
    return (struct range){info->offset, info->size == VK_WHOLE_SIZE ? size : info->offset + info->size};
}

/* The driver is asked for a little more, so that there are bytes to compare. Not so a profile or a
 * layer below, which go by what is mapped: a validation layer would pass a flush outside the app's range. */
static struct map widen(struct dispatch *device, VkMemoryMapInfo asked) {
    struct map map = {.asked = asked, .wider = asked};
    if (asked.flags & VK_MEMORY_MAP_PLACED_BIT_EXT || !lock_views()) return map;
    size_t size = map.size = table_get(&sanitizer_of(device)->sizes, HANDLE(asked.memory)), end = range_of(&asked, size).end;
    unlock_views();
    map.is_valid = asked.offset < size && asked.size && (asked.size == VK_WHOLE_SIZE || asked.size <= size - asked.offset);
    if (!map.is_valid || device->options[OPTION_profile] || device->link.next) return map;
    map.wider.offset -= least(asked.offset, WIDENING);
    map.wider.size = size - end <= WIDENING ? VK_WHOLE_SIZE : end + WIDENING - map.wider.offset;
    return map;
}

/* What can be read of the bytes around a mapping. One that a layer kept narrow still has the rest of its pages. */
static struct range around(const struct dispatch *device, const struct map *map, uintptr_t base) {
    struct range range = range_of(&map->wider, map->size);
    if (!device->link.next || device->options[OPTION_profile]) return range;
    size_t before = least(range.start, (base + range.start) % page_size());
    size_t after = least(map->size - range.end, -(base + range.end) % page_size());
    return (struct range){range.start - least(before, WIDENING), range.end + least(after, WIDENING)};
}

/* Called with the lock held. Changes `data` to the app's pointer. */
static enum gap open_view(struct dispatch *device, struct origin origin, const struct map *map, void **data) {
    struct sanitizer *sanitizer = sanitizer_of(device);
    struct range mapped = range_of(&map->asked, map->size);
    struct view_record record = {{.kind = RECORD_VIEW}, origin, ++last_number, HANDLE(map->asked.memory), mapped.start, mapped.end};
    if (table_get(&sanitizer->views, record.memory)) return GAP_NONE; /* a second map breaks a rule, and the first pointer stays good */
    journal_append(&record, sizeof record); /* first, so that the recorder knows what ran during the copy */
    uintptr_t base = (uintptr_t)*data - mapped.start;
    struct view draft = {device, record.view, record.memory, mapped, around(device, map, base), base, base,
                         .is_whole = sanitizer->is_software && !device->link.next};
    struct view *view = view_new(draft, map->size);
    if (!view || !table_put(&sanitizer->views, record.memory, HANDLE(view))) return view_free(view), GAP_NO_ROOM;
    *data = (void *)(view->apps + mapped.start);
    return view->gap && device->link.next ? GAP_LAYER_BELOW : view->gap;
}

static VkResult end_map(struct call *call, const struct map *map, VkResult result, void **data) {
    if (result != VK_SUCCESS) return result;
    *data = (char *)*data + (map->asked.offset - map->wider.offset);
    struct unchecked_record weaker = {{.kind = RECORD_UNCHECKED}, call_origin(call), map->size ? GAP_NONE : GAP_NOT_OURS};
    int app_errno = errno;
    if (map->is_valid && call->dispatch->id && lock_views()) {
        weaker.gap = open_view(call->dispatch, weaker.origin, map, data);
        unlock_views();
        if (sanitizer_of(call->dispatch)->has_work) digests_take(call, map->asked.memory);
    }
    if (weaker.gap && call->dispatch->id) journal_append(&weaker, sizeof weaker);
    return errno = app_errno, result;
}

INSTEAD(vkMapMemory) {
    struct map map = widen(call->dispatch, (VkMemoryMapInfo){.flags = flags, .memory = memory, .offset = offset, .size = size});
    return end_map(call, &map, next(device, memory, map.wider.offset, map.wider.size, flags, ppData), ppData);
}

INSTEAD(vkMapMemory2) {
    struct map map = widen(call->dispatch, *pMemoryMapInfo);
    return end_map(call, &map, next(device, &map.wider, ppData), ppData);
}

/* ---- Comparing ---- */

/* An overrun that ran on into another page has been caught there, with a better line. */
static bool led_to_fault(const struct view *view, struct range changed) {
    bool is_after = changed.start >= view->mapped.end;
    return watch_has_faulted(view->watch, is_after) &&
           (is_after ? view->compared.end - changed.end : changed.start - view->compared.start) < WIDENING;
}

static void check(struct call *call, struct view *view) {
    struct range changed;
    for (int side = 0; view && side < 2 && view_next_change(view, &changed); side++)
        if (!led_to_fault(view, changed))
            NOTE(call, stray_record, RECORD_STRAY, .view = view->number, .offset = (int64_t)changed.start,
                 .size = (uint32_t)(changed.end - changed.start), .kind = STRAY_CHANGED);
}

void mappings_check(struct call *call) {
    if (!lock_views()) return;
    TABLE_EACH(slot, &sanitizer_of(call->dispatch)->views) check(call, (void *)slot->value);
    unlock_views();
    if (call->dispatch->id) await_verdict(call->thread->id);
}

static void check_last_time(struct call *call, VkDeviceMemory memory) {
    digests_take_again(call, memory);
    if (lock_views()) check(call, (void *)table_get(&sanitizer_of(call->dispatch)->views, HANDLE(memory))), unlock_views();
}

BEFORE(vkUnmapMemory) { check_last_time(call, memory); }
BEFORE(vkUnmapMemory2) { check_last_time(call, pMemoryUnmapInfo->memory); }
BEFORE(vkFreeMemory) { check_last_time(call, memory); }

/* ---- The end of a mapping. Its view is taken before the driver's call, and closed after. ---- */

static struct view *take_view(struct call *call, VkDeviceMemory memory, bool is_freed) {
    struct sanitizer *sanitizer = sanitizer_of(call->dispatch);
    if (!lock_views()) return NULL;
    struct view *taken = (void *)table_take(&sanitizer->views, HANDLE(memory));
    if (is_freed && table_take(&sanitizer->sizes, HANDLE(memory))) {
        if (taken) taken->is_whole = false, taken->memory = 0;
        EACH_RETIRED(view, sanitizer)
            if (view->memory == HANDLE(memory)) view_drop_pages(view), view->memory = 0;
    }
    return unlock_views(), taken;
}

static void note_retirement(struct origin origin, uint64_t view, uint64_t forgotten) {
    struct retire_record record = {{.kind = RECORD_RETIRE}, origin, view, forgotten};
    if (origin.root) journal_append(&record, sizeof record);
}

static void retire(struct call *call, struct view *view) {
    if (!view) return;
    struct sanitizer *sanitizer = sanitizer_of(call->dispatch);
    struct origin origin = call_origin(call);
    int app_errno = errno;
    if (!lock_views()) return;
    view_close(view);
    sanitizer->retired_bytes += length(view->reserved);
    size_t most_bytes = most_addresses() / 4;
    while (sanitizer->forgotten < sanitizer->retirements &&
           (sanitizer->retirements - sanitizer->forgotten == MOST_RETIRED || sanitizer->retired_bytes > most_bytes)) {
        struct view *oldest = sanitizer->retired[sanitizer->forgotten++ % MOST_RETIRED];
        note_retirement(origin, 0, oldest->number);
        sanitizer->retired_bytes -= length(oldest->reserved);
        view_free(oldest);
    }
    sanitizer->retired[sanitizer->retirements++ % MOST_RETIRED] = view;
    note_retirement(origin, view->number, 0);
    unlock_views();
    errno = app_errno;
}

INSTEAD(vkUnmapMemory) {
    struct view *view = take_view(call, memory, false);
    next(device, memory);
    retire(call, view);
}

INSTEAD(vkUnmapMemory2) {
    struct view *view = take_view(call, pMemoryUnmapInfo->memory, false);
    VkResult result = next(device, pMemoryUnmapInfo);
    return retire(call, view), result;
}

INSTEAD(vkFreeMemory) {
    struct view *view = take_view(call, memory, true);
    if (!hold_back(call, HANDLE(memory), pAllocator)) next(device, memory, pAllocator);
    retire(call, view);
}
