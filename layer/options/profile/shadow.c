#include "options/profile/shadow.h"

#include <stdlib.h>
#include <string.h>

#include "journal/recorder.h"
#include "support/say.h"
#include "system/memory.h"

enum { STRIDE = 4096, MAX_DOUBTS = 4096, SPARE = 4096 /* so that a small overrun does not kill the app */ };

struct shadow {
    VkDeviceMemory memory;
    size_t size, atom;
    char *device, *host, *agreed;
    struct range mapped;
    struct range exposed; /* all that was mapped at some time since the last submit */
    struct range *doubts; /* flushed ranges that the host may have rewritten with the same bytes */
    size_t doubt_count;
};

/* Skips equal parts, so that pages nobody used stay untouched. */
static void copy_changes(char *to, const char *from, struct range range) {
    for (size_t at = range.start; at < range.end; at += STRIDE) {
        size_t size = least(STRIDE, range.end - at);
        if (memcmp(to + at, from + at, size)) memcpy(to + at, from + at, size);
    }
}

struct shadow *shadow_new(VkDeviceMemory memory, void *real, bool is_zeroed, VkDeviceSize size, VkDeviceSize atom) {
    struct shadow *shadow = malloc(sizeof *shadow);
    if (!shadow) return NULL;
    /* Shared only for a second view, since even reading a shared page makes it resident. */
    *shadow = (struct shadow){.memory = memory, .size = size, .atom = atom, .device = real,
                              .host = pages_new(size + SPARE, config.sanitize), .agreed = pages_new(size, false)};
    if (!shadow->host || !shadow->agreed) return shadow_free(shadow), NULL;
    if (!is_zeroed) copy_changes(shadow->device, shadow->agreed, (struct range){0, size}); /* all three start as zeros */
    return shadow;
}

void shadow_free(struct shadow *shadow) {
    if (!shadow) return;
    pages_free(shadow->host, shadow->size + SPARE), pages_free(shadow->agreed, shadow->size);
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

void *shadow_map(struct shadow *shadow, VkDeviceSize offset, VkDeviceSize size) {
    if (offset >= shadow->size) return NULL;
    struct range mapped = shadow->mapped = whole_atoms(shadow, clip(offset, size, shadow->size));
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

static struct range range_named(const struct shadow *shadow, const VkMappedMemoryRange *range) {
    size_t limit = range->size == VK_WHOLE_SIZE ? shadow->mapped.end : shadow->size;
    return whole_atoms(shadow, clip(range->offset, range->size, limit));
}

static bool device_has_written(const struct shadow *shadow, struct range range) {
    return memcmp(shadow->device + range.start, shadow->agreed + range.start, range.end - range.start);
}

static void settle_doubts(struct shadow *shadow) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    for (struct range *doubt = shadow->doubts; shadow->doubt_count; doubt++, shadow->doubt_count--) {
        if (!device_has_written(shadow, *doubt)) continue;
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
    if (!device_has_written(shadow, range)) return;
    if (!shadow->doubts) shadow->doubts = malloc(MAX_DOUBTS * sizeof *shadow->doubts);
    if (!shadow->doubts) return copy_changes(shadow->device, shadow->agreed, range);
    if (shadow->doubt_count == MAX_DOUBTS) settle_doubts(shadow);
    shadow->doubts[shadow->doubt_count++] = range;
}

void shadow_flush(struct call *call, struct shadow *shadow, const VkMappedMemoryRange *named) {
    (void)call;
    struct range range = range_named(shadow, named), rest = range;
    bool changed = false;
    for (struct range run; next_written(shadow, &rest, &run); changed = true) {
        memcpy(shadow->agreed + run.start, shadow->host + run.start, run.end - run.start);
        memcpy(shadow->device + run.start, shadow->agreed + run.start, run.end - run.start);
    }
    /* A flush that carried a change is explained by it. One that did not was of the same bytes. */
    if (!changed) add_doubt(shadow, range);
}

void shadow_invalidate(struct call *call, struct shadow *shadow, const VkMappedMemoryRange *named) {
    struct range range = range_named(shadow, named);
    record_written(call, shadow, range);
    copy_changes(shadow->agreed, shadow->device, range);
    copy_changes(shadow->host, shadow->agreed, range);
}

void shadow_submit(struct call *call, struct shadow *shadow) {
    settle_doubts(shadow);
    record_written(call, shadow, shadow->exposed);
    shadow->exposed = shadow->mapped;
}
