/* The closed pages of views, and the faults on them. Finding a watch takes no lock: a collector's
 * own fault may come while it has stopped a thread that is inside the layer. */
#pragma once
#include "calls/dispatch.h"

/* What a fault is reported with: the view, and where the app has its allocation's offset 0. */
struct watched { const struct dispatch *device; uint64_t view; uintptr_t base; size_t mapped_end; };

/* NULL if there are too many. Callers take turns. */
struct watch *watch_new(void);
void watch_free(struct watch *watch);

/* Faults in `open` are the app's own, as when it protects its mapping to track writes. */
void watch_set(struct watch *watch, struct watched watched, struct span reserved, struct span open);

/* Whether there has been a fault before the mapped range, or after it. */
bool watch_has_faulted(const struct watch *watch, bool after);

void watches_after_fork(void);
