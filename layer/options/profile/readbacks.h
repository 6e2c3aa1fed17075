/* What the device writes to buffers in non-coherent memory, and whether the host went for it without
 * an invalidate. Callers hold the device's lock. */
#pragma once
#include "options/profile/profile.h"
#include "options/profile/shadow.h"

/* Journals stale bytes in pages that the host has touched. */
void readbacks_check(struct dispatch *device, const struct allocation *allocation);

/* Journals stale bytes that the host may be about to read, in case the app dies of them. */
void readbacks_note_ready(struct dispatch *device, const struct allocation *allocation);

/* Before the range is invalidated. */
void readbacks_note_invalidate(struct dispatch *device, const struct allocation *allocation, struct range range);

/* Before the allocation loses its shadow. */
void readbacks_detach(struct allocation *allocation);
