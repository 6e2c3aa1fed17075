/* What the files of this folder share. */
#pragma once
#include "intercepts.h"

#pragma GCC diagnostic ignored "-Wunused-parameter" /* a hook gets all of its command's */

/* The device's lock covers it, but for the views. */
struct sanitizer {
    VkDeviceCreateInfo create_info;
    const char **extensions;

    struct table templates;  /* descriptors.c */
    atomic_bool has_work;    /* something was submitted since the device was last idle */
    struct held *_Atomic held; /* hold.c */

    bool can_back; /* backing.c */
    PFN_vkAllocateMemory allocate;
    PFN_vkFreeMemory free;
    struct table backings;

    struct views *views;
};

/* A record that needs no stack, and breaks no rule by itself. */
#define NOTED(call, type, KIND, ...) \
    (struct type) { .head.kind = KIND, .origin = thread_origin((call)->thread), __VA_ARGS__ }
#define NOTE(call, type, ...) \
    ((call)->dispatch->id ? journal_append(&NOTED(call, type, __VA_ARGS__), sizeof(struct type)) : (void)0)

#define EACH(item, array, count) for (__typeof__(&*(array)) item = (array); item && item < (array) + (count); item++)

static inline void note_link(struct call *call, uint64_t created, VkObjectType type, uint64_t handle) {
    NOTE(call, link_record, RECORD_LINK, .created = created, .object_type = type, .handle = handle);
}

/* A pipeline or sets are no longer known, at any bind point. */
void note_unknown(struct call *call, VkCommandBuffer commands, enum use_step step, uint32_t slot);

/* Gives the driver what was held back and is no longer in use. */
void release_unused(struct call *call);
void release_all(struct call *call);

/* Whether a device's memory can be given pages of ours. */
bool backing_is_possible(struct dispatch *device);
void backings_free(struct sanitizer *sanitizer);

struct views *views_new(uint32_t device);
/* Journals the changes beside each mapped range. */
void views_check(struct call *call);
void views_free(struct sanitizer *sanitizer);
