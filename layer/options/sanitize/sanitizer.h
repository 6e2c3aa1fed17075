/* The setting `sanitize`, beyond what ../use/ journals: it holds back what is destroyed in use, and
 * watches mappings. */
#pragma once
#include "options/option.h"

enum { MOST_RETIRED = 1024 };

/* Of a device. */
struct sanitizer {
    bool is_software;
    atomic_bool has_work;      /* something was submitted since the device was last idle */
    struct held *_Atomic held; /* changed under the device's lock */

    /* Under the lock of the views. */
    struct table sizes; /* of the allocations that only this device can write */
    struct table views; /* of live mappings, by memory */
    bool has_samples;   /* the recorder has digests to compare */
    struct view *retired[MOST_RETIRED]; /* a ring, from `forgotten` to `retirements` */
    size_t forgotten, retirements, retired_bytes;
};

static inline struct sanitizer *sanitizer_of(const struct dispatch *device) { return device->options[OPTION_sanitize]; }

/* In a destroy or free: whether work still uses the object. Then what lies below gets it later. */
bool hold_back(struct call *call, uint64_t handle, const VkAllocationCallbacks *allocator);

/* These give it what is no longer in use, and everything. */
void release_unused(struct call *call);
void release_all(struct call *call);

/* Journals digests of the mapped bytes that the recorder asks for: those that unfinished work reads.
 * A map or an unmap gives its memory. */
void digests_take(struct call *call, VkDeviceMemory memory);

/* The same, unless it has none to compare them with. */
void digests_take_again(struct call *call, VkDeviceMemory memory);

/* Journals the changes beside each mapped range. */
void mappings_check(struct call *call);
void mappings_forget(struct sanitizer *sanitizer);
