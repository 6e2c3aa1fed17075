/* The setting `waste`, beyond what ../use/ journals. It lies below a profile, and so sees the driver's own
 * memory types and pages. */
#pragma once
#include "options/option.h"
#include "support/long_lock.h"

/* Of a device. */
struct waste {
    uint32_t cached_types; /* a bit for each memory type that the host reads quickly */
    bool may_map;          /* the layer may map memory while another thread binds to it */
    struct long_lock lock;
    struct table allocations; /* of those types */
    struct table exports;     /* by descriptor + 1: its file */
    struct ranges wanted;     /* these two are too large for an app's stack */
    struct upload found[MAX_RANGES];
};

static inline struct waste *waste_of(const struct dispatch *device) { return device->options[OPTION_waste]; }

/* NULL in a signal handler that has interrupted the holder, and in a forked child, whose tables may be half changed. */
static inline struct waste *lock_waste(const struct call *call) {
    struct waste *waste = waste_of(call->dispatch);
    return call->dispatch->id && long_lock(&waste->lock, call->thread->id) ? waste : NULL;
}

/* Journals digests of the bytes that the work just submitted gives to new resources. */
void uploads_take(struct call *call);

/* An import makes the descriptor the driver's. */
void exports_note_import(struct call *call, const VkMemoryAllocateInfo *info);

/* Journals the exported descriptors that the app has closed since. */
void exports_check(struct call *call);
