/* Non-coherent memory on a coherent device. The app maps a private copy. A second copy holds what
 * the two sides last agreed on, so comparing finds the host's writes without a signal handler.
 * Callers hold the device's lock. */
#pragma once
#include "calls/call.h"

struct shadow *shadow_new(VkDeviceMemory memory, void *real, bool is_zeroed, VkDeviceSize size, VkDeviceSize atom);
void shadow_free(struct shadow *shadow);

void *shadow_map(struct shadow *shadow, VkDeviceSize offset, VkDeviceSize size);
void shadow_unmap(struct shadow *shadow);

struct range shadow_range(const struct shadow *shadow, const VkMappedMemoryRange *named);
void shadow_flush(struct shadow *shadow, struct range range);
void shadow_invalidate(struct call *call, struct shadow *shadow, struct range range);

/* What has been done to a page of the app's copy. To flush or invalidate it is to touch it. */
enum touch { UNTOUCHED, TOUCHED, JUST_READ /* first touched since the search before, and left unchanged */ };
void shadow_find_touches(struct shadow *shadow, struct range range);

/* Journals the writes that are still unflushed, in the pages that were found touched. */
void shadow_submit(struct call *call, struct shadow *shadow);

/* Whether it has bytes there that the app's copy lacks. The second gives the first to the last of
 * those that were mapped since the last submit, in pages that are touched at least that much. */
bool shadow_device_has_written(const struct shadow *shadow, struct range range);
struct range shadow_stale(const struct shadow *shadow, struct range range, enum touch touch);

/* No bytes are {0, 0}. */
#define ALL_BYTES ((struct range){0, SIZE_MAX})
static inline struct range overlap(struct range a, struct range b) {
    struct range both = {a.start > b.start ? a.start : b.start, least(a.end, b.end)};
    return both.start < both.end ? both : (struct range){0};
}
