/* All that the core knows of the optional settings `profile`, `fail` and `guard`. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "commands.h"
#include "vulkan/tracing.h"

struct call;
struct dispatch;
struct thread;

/* ---- profile: the simulator lies between the core and the driver, like a layer of its own ---- */

/* By command: what the core calls instead of the driver. Null for most. */
extern const PFN_vkVoidFunction STAND_INS[COMMAND_COUNT];

static inline PFN_vkVoidFunction simulated(unsigned command, PFN_vkVoidFunction driver) {
    return config.has_profile && driver && STAND_INS[command] ? STAND_INS[command] : driver;
}

/* How a physical device is shown. NULL without a profile, and if the device cannot back it. */
const struct backing *profile_backing(struct dispatch *instance, VkPhysicalDevice physical);

/* For a new device. False if out of memory. */
bool profile_open(struct dispatch *device);
void profile_close(struct dispatch *instance_or_device);

/* Ahead of a submit's own record: journals the host's writes that are still unflushed. */
void profile_check_writes(struct call *call);

/* ---- fail ---- */

bool fault_count(struct thread *thread, struct dispatch *root);

/* Counts one call of this kind, and says whether to fail it. */
static inline bool fault_is_due(enum fail_kind kind, struct thread *thread, struct dispatch *root) {
    return config.fail_kind == kind && fault_count(thread, root);
}

/* ---- guard ---- */

/* A block that ends at an inaccessible page, or NULL if there is no room for one. */
void *guard_allocate(size_t size, size_t alignment);

/* These return false for a block that is not guarded. */
bool guard_usable_size(const void *block, size_t *size);
bool guard_free(void *block);
