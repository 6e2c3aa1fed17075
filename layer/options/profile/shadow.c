#include "options/profile/shadow.h"

#include <stdlib.h>
#include <string.h>

#include "journal/recorder.h"
#include "support/say.h"
#include "system/memory.h"
#include "system/touches.h"

enum { STRIDE = 4096, MAX_DOUBTS = 4096, PAGES_AT_ONCE = 1024 };

struct shadow {
    VkDeviceMemory memory;
    size_t size, atom;
    char *device, *host, *agreed;
    struct range mapped;
    struct range exposed; /* all that was mapped at some time since the last submit */
    struct range *doubts; /* flushed ranges that the host may have rewritten with the same bytes */
    size_t doubt_count;
    bool is_blind;           /* pages count as touched that nobody has used, as after mlockall */
    unsigned char touches[]; /* an `enum touch` for each page */
};

/* After the app's copy comes a page for a small overrun, and then one that nobody touches. */
static struct span host_pages(const struct shadow *shadow) {
    return (struct span){(uintptr_t)shadow->host, (uintptr_t)shadow->host + round_up(shadow->size, page_size()) + 2 * page_size()};
}

/* Skips equal parts, so that pages nobody used stay untouched. */
static void copy_changes(char *to, const char *from, struct range range) {
    for (size_t at = range.start; at < range.end; at += STRIDE) {
        size_t size = least(STRIDE, range.end - at);
        if (memcmp(to + at, from + at, size)) memcpy(to + at, from + at, size);
    }
}

struct shadow *shadow_new(VkDeviceMemory memory, void *real, bool is_zeroed, VkDeviceSize size, VkDeviceSize atom) {
    struct shadow *shadow = calloc(1, sizeof *shadow + size / page_size() + 1);
    if (!shadow) return NULL;
    shadow->memory = memory, shadow->size = size, shadow->atom = atom, shadow->device = real;
    /* Shared only for a second view, since even reading a shared page makes it resident. */
    shadow->host = pages_new(length(host_pages(shadow)), config.sanitize);
    shadow->agreed = pages_new(size, false);
    if (!shadow->host || !shadow->agreed) return shadow_free(shadow), NULL;
    touches_keep_apart(host_pages(shadow));
    if (!is_zeroed) copy_changes(shadow->device, shadow->agreed, (struct range){0, size}); /* all three start as zeros */
    return shadow;
}

void shadow_free(struct shadow *shadow) {
    if (!shadow) return;
    pages_free(shadow->host, length(host_pages(shadow))), pages_free(shadow->agreed, shadow->size);
    free(shadow->doubts);
    free(shadow);
}

static struct range clip(VkDeviceSize offset, VkDeviceSize size, size_t limit) {
    size_t start = least(offset, limit);
    return (struct range){start, start + least(size, limit - start)};
}

/* As a cache would, whatever range the app named. */
static struct range whole_atoms(const struct shadow *shadow, struct range range) {
    if (range.start == range.end) return range;
    size_t atom = shadow->atom;
    return (struct range){range.start / atom * atom,
                          least(round_up(range.end, atom), shadow->size)};
}

/* Of the pages that have some of these bytes. */
static struct range page_numbers(struct range range) {
    if (range.start == range.end) return (struct range){0};
    return (struct range){range.start / page_size(), (range.end - 1) / page_size() + 1};
}

static struct range bytes_of(size_t page, struct range range) {
    return overlap(range, (struct range){page * page_size(), (page + 1) * page_size()});
}

static void mark_touched(struct shadow *shadow, struct range range) {
    struct range pages = page_numbers(range);
    memset(shadow->touches + pages.start, TOUCHED, pages.end - pages.start);
}

void *shadow_map(struct shadow *shadow, VkDeviceSize offset, VkDeviceSize size) {
    if (offset >= shadow->size) return NULL;
    struct range asked = clip(offset, size, shadow->size), mapped = shadow->mapped = whole_atoms(shadow, asked);
    /* `sanitize` reads the rest of the first and last pages. */
    if (config.sanitize && asked.start % page_size()) mark_touched(shadow, (struct range){asked.start, asked.start + 1});
    if (config.sanitize && asked.end % page_size()) mark_touched(shadow, (struct range){asked.end - 1, asked.end});
    struct range *exposed = &shadow->exposed;
    if (!exposed->end || mapped.start < exposed->start) exposed->start = mapped.start;
    if (mapped.end > exposed->end) exposed->end = mapped.end;
    return shadow->host + offset;
}

void shadow_unmap(struct shadow *shadow) { shadow->mapped = (struct range){0}; }

static bool is_written(const struct shadow *shadow, size_t at, size_t size) {
    return memcmp(shadow->host + at, shadow->agreed + at, size);
}

/* The first run of atoms that the host has changed, taken off the front of `rest`. */
static bool next_written(const struct shadow *shadow, struct range *rest, struct range *run) {
    size_t at = rest->start, end = rest->end, atom = shadow->atom;
    while (at < end && !is_written(shadow, at, least(STRIDE, end - at))) at += STRIDE;
    while (at < end && !is_written(shadow, at, least(atom, end - at))) at += atom;
    if (at >= end) return false;
    run->start = at;
    do at += atom;
    while (at < end && is_written(shadow, at, least(atom, end - at)));
    rest->start = run->end = least(at, end);
    return true;
}

static void record_written(struct call *call, const struct shadow *shadow, struct range rest) {
    for (struct range run; call->dispatch->id && next_written(shadow, &rest, &run);) {
        while (run.start < run.end - 1 && !is_written(shadow, run.start, 1)) run.start++;
        while (run.start < run.end - 1 && !is_written(shadow, run.end - 1, 1)) run.end--;
        struct written_record record = {{.kind = RECORD_WRITTEN}, call_origin(call),
                                        HANDLE(shadow->memory), run.start, run.end - run.start};
        journal_append(&record, sizeof record);
    }
}

struct range shadow_range(const struct shadow *shadow, const VkMappedMemoryRange *range) {
    size_t limit = range->size == VK_WHOLE_SIZE ? shadow->mapped.end : shadow->size;
    return whole_atoms(shadow, clip(range->offset, range->size, limit));
}

bool shadow_device_has_written(const struct shadow *shadow, struct range range) {
    return memcmp(shadow->device + range.start, shadow->agreed + range.start, range.end - range.start);
}

/* ---- Touched pages ---- */

void shadow_find_touches(struct shadow *shadow, struct range range) {
    struct range pages = page_numbers(overlap(range, shadow->exposed));
    if (!pages.end) return;
    struct span host = host_pages(shadow);
    unsigned char found[PAGES_AT_ONCE];
    for (size_t page = pages.start; page < pages.end; page++) {
        size_t index = (page - pages.start) % PAGES_AT_ONCE;
        if (!index)
            touches_find((struct span){host.start + page * page_size(), host.start + least(page + PAGES_AT_ONCE, pages.end) * page_size()}, found);
        if (shadow->touches[page]) shadow->touches[page] = TOUCHED;
        else if (found[index] & 1) {
            struct range bytes = bytes_of(page, (struct range){0, shadow->size});
            shadow->touches[page] = is_written(shadow, bytes.start, bytes.end - bytes.start) ? TOUCHED : JUST_READ;
        }
    }
    touches_find((struct span){host.end - page_size(), host.end}, found);
    shadow->is_blind |= found[0] & 1;
}

struct range shadow_stale(const struct shadow *shadow, struct range range, enum touch touch) {
    struct range stale = {0}, pages = page_numbers(range = overlap(range, shadow->exposed));
    for (size_t page = pages.start; page < pages.end && !shadow->is_blind; page++) {
        if (shadow->touches[page] < touch || !shadow_device_has_written(shadow, bytes_of(page, range))) continue;
        if (!stale.end) stale = bytes_of(page, range);
        stale.end = bytes_of(page, range).end;
    }
    while (stale.start + 1 < stale.end && shadow->device[stale.start] == shadow->agreed[stale.start]) stale.start++;
    while (stale.start + 1 < stale.end && shadow->device[stale.end - 1] == shadow->agreed[stale.end - 1]) stale.end--;
    return stale;
}

/* ---- Flushes, invalidates and submits ---- */

static void settle_doubts(struct shadow *shadow) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    for (struct range *doubt = shadow->doubts; shadow->doubt_count; doubt++, shadow->doubt_count--) {
        if (!shadow_device_has_written(shadow, *doubt)) continue;
        if (!atomic_flag_test_and_set(&warned))
            say("profile: the app flushed bytes %zu to %zu of VkDeviceMemory %p, which the device "
                "had changed and the host had not invalidated; the host's bytes are used",
                doubt->start, doubt->end, (void *)shadow->memory);
        copy_changes(shadow->device, shadow->agreed, *doubt);
    }
}

/* Comparing cannot tell bytes that the host left alone from bytes it set to their old value, as when
 * it zeroes a counter that the device has since raised. Copying the first kind would wipe out the
 * device's results; skipping the second would lose a write. So they are copied at the next submit,
 * by when an app that wanted the device's bytes has invalidated them. */
static void add_doubt(struct shadow *shadow, struct range range) {
    if (!shadow_device_has_written(shadow, range)) return;
    if (!shadow->doubts) shadow->doubts = malloc(MAX_DOUBTS * sizeof *shadow->doubts);
    if (!shadow->doubts) return copy_changes(shadow->device, shadow->agreed, range);
    if (shadow->doubt_count == MAX_DOUBTS) settle_doubts(shadow);
    shadow->doubts[shadow->doubt_count++] = range;
}

void shadow_flush(struct shadow *shadow, struct range range) {
    mark_touched(shadow, range);
    struct range rest = range;
    bool changed = false;
    for (struct range run; next_written(shadow, &rest, &run); changed = true) {
        memcpy(shadow->agreed + run.start, shadow->host + run.start, run.end - run.start);
        memcpy(shadow->device + run.start, shadow->agreed + run.start, run.end - run.start);
    }
    /* A flush that carried a change is explained by it. One that did not was of the same bytes. */
    if (!changed) add_doubt(shadow, range);
}

void shadow_invalidate(struct call *call, struct shadow *shadow, struct range range) {
    mark_touched(shadow, range);
    record_written(call, shadow, range);
    copy_changes(shadow->agreed, shadow->device, range);
    copy_changes(shadow->host, shadow->agreed, range);
}

void shadow_submit(struct call *call, struct shadow *shadow) {
    settle_doubts(shadow);
    struct range pages = page_numbers(shadow->exposed);
    for (size_t first = pages.start, end = first; first < pages.end; first = ++end) {
        while (end < pages.end && shadow->touches[end]) end++;
        if (first < end) record_written(call, shadow, overlap(shadow->exposed, (struct range){first * page_size(), end * page_size()}));
    }
    shadow->exposed = shadow->mapped;
}
