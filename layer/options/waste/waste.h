/* The setting `waste`, beyond what ../use/ journals. It lies below a profile, and so sees the driver's own
 * memory types and pages. */
#pragma once
#include "options/option.h"

/* Of a device. */
struct waste {
    uint32_t cached_types; /* a bit for each memory type that the host reads quickly */
    struct mutex lock;
    struct table allocations; /* of those types */
    struct table exports;     /* by descriptor + 1: its file */
};

static inline struct waste *waste_of(const struct dispatch *device) { return device->options[OPTION_waste]; }

/* Journals digests of the bytes that the work just submitted gives to new resources. */
void uploads_take(struct call *call);

/* An import makes the descriptor the driver's. */
void exports_note_import(struct call *call, const VkMemoryAllocateInfo *info);

/* Journals the exported descriptors that the app has closed since. */
void exports_check(struct call *call);
