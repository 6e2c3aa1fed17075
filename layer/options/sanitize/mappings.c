/* Each device's views, from the map until some time after its end. */
#include <errno.h>
#include <stdlib.h>

#include "support/section.h"
#include "linux/faults.h"
#include "options/sanitize/sanitizer.h"
#include "options/sanitize/view.h"
#include "vulkan/infos.h"

enum { MOST_RETIRED = 1024 };

struct views {
    struct views *next;
    uint32_t device;
    struct table sizes; /* of the allocations that only this device can write */
    struct table live;  /* by memory */
    struct view *retired[MOST_RETIRED]; /* a ring, from `forgotten` to `retirements` */
    size_t forgotten, retirements, retired_bytes;
};

#define EACH_RETIRED(view_, views_)                                            \
    for (size_t at_ = (views_)->forgotten; at_ < (views_)->retirements; at_++) \
        for (struct view *view_ = (views_)->retired[at_ % MOST_RETIRED]; view_; view_ = NULL)

/* Covers all of them, for the fault handler too. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct views *all_views;
static uint64_t last_number;

/* False where a signal handler has cut in on this thread. */
static bool lock_views(void) { return section_enter() && !pthread_mutex_lock(&lock); }
static void unlock_views(void) { pthread_mutex_unlock(&lock), section_leave(); }

void views_after_fork(void) {
    lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    for (struct views *views = all_views; views; views = views->next) views->device = 0;
    faults_after_fork();
}

struct views *views_new(uint32_t device) {
    struct views *views = calloc(1, sizeof *views);
    if (!views || !lock_views()) return free(views), NULL;
    views->device = device;
    views->next = all_views, all_views = views;
    return unlock_views(), views;
}

void views_free(struct sanitizer *sanitizer) {
    struct views *views = sanitizer->views, **link = &all_views;
    if (!views || !lock_views()) return;
    while (*link != views) link = &(*link)->next;
    *link = views->next;
    sanitizer->views = NULL;
    unlock_views();
    TABLE_EACH(slot, &views->live) view_free((void *)slot->value);
    EACH_RETIRED(view, views) view_free(view);
    table_clear(&views->live), table_clear(&views->sizes);
    free(views);
}

/* ---- Mapping ---- */

AFTER(vkAllocateMemory) {
    struct allocate_options options = options_of(pAllocateInfo);
    if (options.imports || options.export_types || !pAllocateInfo->allocationSize || !lock_views()) return;
    table_put(&call->dispatch->sanitizer->views->sizes, HANDLE(*pMemory), pAllocateInfo->allocationSize);
    unlock_views();
}

/* The allocation's size, or 0 for a map that is not watched: a placed or a faulty one, or one of shared memory. */
static size_t watched_size(struct dispatch *device, const VkMemoryMapInfo *info) {
    if (!info->memory || !lock_views()) return 0;
    size_t size = table_get(&device->sanitizer->views->sizes, HANDLE(info->memory));
    unlock_views();
    bool fits = info->offset < size && info->size && (info->size == VK_WHOLE_SIZE || info->size <= size - info->offset);
    return fits && !(info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT) ? size : 0;
}

static struct range range_of(const VkMemoryMapInfo *info, size_t size) {
    return (struct range){info->offset, info->size == VK_WHOLE_SIZE ? size : info->offset + info->size};
}

VkMemoryMapInfo view_widen(struct dispatch *device, const VkMemoryMapInfo *asked) {
    VkMemoryMapInfo wider = *asked;
    size_t size = watched_size(device, asked);
    if (!size || device->simulation || is_backed(device, asked->memory)) return wider;
    size_t end = range_of(asked, size).end;
    wider.offset -= least(asked->offset, WIDENING);
    wider.size = size - end <= WIDENING ? VK_WHOLE_SIZE : end + WIDENING - wider.offset;
    return wider;
}

/* `check` and `retire` are called with the lock held. */

/* An overrun that ran on into another page has been caught there, with a better line. */
static bool led_to_fault(const struct view *view, struct range changed) {
    bool is_after = changed.start >= view->mapped.end;
    return view->has_faulted[is_after] &&
           (is_after ? view->compared.end - changed.end : changed.start - view->compared.start) < WIDENING;
}

static void check(struct call *call, struct view *view) {
    struct range changed;
    for (int side = 0; side < 2 && view_next_change(view, &changed); side++)
        if (!led_to_fault(view, changed))
            NOTE(call, stray_record, RECORD_STRAY, .view = view->number, .offset = (int64_t)changed.start,
                 .size = (uint32_t)(changed.end - changed.start), .kind = STRAY_CHANGED);
}

static void note_retirement(struct origin origin, uint64_t view, uint64_t forgotten) {
    struct retire_record record = {{.kind = RECORD_RETIRE}, origin, view, forgotten};
    if (origin.root) journal_append(&record, sizeof record);
}

static void retire(struct views *views, struct origin origin, struct view *view) {
    view_close(view);
    views->retired_bytes += length(view->reserved);
    size_t spare = view_spare_addresses();
    while (views->forgotten < views->retirements &&
           (views->retirements - views->forgotten == MOST_RETIRED || views->retired_bytes > spare)) {
        struct view *oldest = views->retired[views->forgotten++ % MOST_RETIRED];
        note_retirement(origin, 0, oldest->number);
        views->retired_bytes -= length(oldest->reserved);
        view_free(oldest);
    }
    views->retired[views->retirements++ % MOST_RETIRED] = view;
    note_retirement(origin, view->number, 0);
}

void *view_open(struct call *call, const VkMemoryMapInfo *asked, const VkMemoryMapInfo *widened, void *data) {
    struct dispatch *device = call->dispatch;
    struct table *live = &device->sanitizer->views->live;
    data = (char *)data + (asked->offset - widened->offset);
    size_t size = watched_size(device, asked);
    bool backed = size && is_backed(device, asked->memory);
    struct range mapped = range_of(asked, size);
    struct view_record record = {{.kind = RECORD_VIEW}, call_origin(call), 0, HANDLE(asked->memory), mapped.start, mapped.end};
    int app_errno = errno;
    if (!size || !device->id || !lock_views()) return data;
    if (!table_get(live, record.memory)) { /* a second map is a fault of its own, and the first pointer stays good */
        faults_watch();
        record.view = ++last_number;
        journal_append(&record, sizeof record); /* first, so that the recorder knows what ran during the copy */
        struct view *view = view_new(data, mapped, range_of(widened, size), size, backed);
        if (view && table_put(live, record.memory, HANDLE(view))) {
            view->number = record.view, view->memory = record.memory;
            data = (void *)(view->apps + mapped.start);
        } else {
            view_free(view);
        }
    }
    unlock_views();
    return errno = app_errno, data;
}

void views_check(struct call *call) {
    if (!lock_views()) return;
    TABLE_EACH(slot, &call->dispatch->sanitizer->views->live) check(call, (void *)slot->value);
    unlock_views();
    if (call->dispatch->id) await_verdict(call->thread);
}

/* ---- The end of a mapping. Its bytes are compared before the driver's call, and its pages closed after. ---- */

static void before_end(struct call *call, VkDeviceMemory memory, bool is_freed) {
    struct views *views = call->dispatch->sanitizer->views;
    if (!memory || !lock_views()) return;
    call->ending = (void *)table_take(&views->live, HANDLE(memory));
    if (call->ending) check(call, call->ending);
    if (is_freed && table_take(&views->sizes, HANDLE(memory))) {
        if (call->ending) call->ending->is_whole = false;
        EACH_RETIRED(view, views)
            if (view->memory == HANDLE(memory)) view_drop_pages(view), view->memory = 0;
    }
    unlock_views();
}

static void after_end(struct call *call, bool is_freed) {
    if (!call->ending) return;
    struct origin origin = call_origin(call);
    int app_errno = errno;
    if (is_freed) call->ending->memory = 0;
    if (lock_views()) retire(call->dispatch->sanitizer->views, origin, call->ending), unlock_views();
    errno = app_errno;
}

BEFORE(vkUnmapMemory) { before_end(call, memory, false); }
BEFORE(vkUnmapMemory2) { before_end(call, pMemoryUnmapInfo->memory, false); }
BEFORE(vkFreeMemory) { before_end(call, memory, true); }
AFTER(vkUnmapMemory) { after_end(call, false); }
AFTER(vkUnmapMemory2) { after_end(call, false); }
AFTER(vkFreeMemory) { after_end(call, true); }

/* ---- Faults ---- */

static bool has(const struct view *view, uintptr_t address) { return view->watch && watch_has(view->watch, address); }

static struct view *view_at(uintptr_t address, uint32_t *device) {
    for (struct views *views = all_views; views; views = views->next) {
        *device = views->device;
        TABLE_EACH(slot, &views->live)
            if (has((void *)slot->value, address)) return (void *)slot->value;
        EACH_RETIRED(view, views)
            if (has(view, address)) return view;
    }
    return NULL;
}

bool views_take_fault(const struct fault *fault, uint32_t stack) {
    uint32_t device;
    if (!lock_views()) return false;
    struct view *view = view_at(fault->address, &device);
    if (view && device && view->last_fault != fault->instruction) { /* one overrun may cross many pages */
        struct stray_record record = {{.kind = RECORD_STRAY}, {.thread = this_thread()->id, .root = device, .stack = stack},
                                      view->number, (int64_t)(fault->address - view->apps), 1, fault->kind};
        journal_append(&record, sizeof record);
        view->has_faulted[fault->address >= view->apps + view->mapped.end] = true, view->last_fault = fault->instruction;
    }
    bool may_go_on = view && view_open_page(fault->address);
    return unlock_views(), may_go_on;
}
