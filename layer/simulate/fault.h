/* The `fail` setting. */
#pragma once
#include "process/process.h"
#include "vulkan/call.h"

bool fault_count(struct thread *thread, uint32_t owner);

/* Counts one call of this kind, and says whether to fail it. */
static inline bool fault_is_due(enum fail_kind kind, struct thread *thread, uint32_t owner) {
    return config.fail_kind == kind && owner && fault_count(thread, owner);
}
