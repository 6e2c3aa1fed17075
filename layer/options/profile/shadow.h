/* Non-coherent memory on a coherent device. The app maps a private copy. A second copy holds what
 * the two sides last agreed on, so comparing finds the host's writes without a signal handler.
 * Callers hold the device's lock. */
#pragma once
#include "calls/call.h"

struct shadow *shadow_new(VkDeviceMemory memory, void *real, bool is_zeroed, VkDeviceSize size, VkDeviceSize atom);
void shadow_free(struct shadow *shadow);

void *shadow_map(struct shadow *shadow, VkDeviceSize offset, VkDeviceSize size);
void shadow_unmap(struct shadow *shadow);

void shadow_flush(struct call *call, struct shadow *shadow, const VkMappedMemoryRange *range);
void shadow_invalidate(struct call *call, struct shadow *shadow, const VkMappedMemoryRange *range);

/* Journals the writes that are still unflushed. */
void shadow_submit(struct call *call, struct shadow *shadow);
