/* The addresses on which a fault may be ours. Asking takes no lock: a collector's own fault may come
 * while it has stopped a thread that is inside the layer. */
#pragma once
#include "linux/unwind/modules.h"

struct watch;

/* NULL if there are too many. */
struct watch *watch_new(void);
void watch_free(struct watch *watch);

/* Faults in `open` are the app's own, as when it protects its mapping to track writes. */
void watch_set(struct watch *watch, struct span reserved, struct span open);
bool watch_has(const struct watch *watch, uintptr_t address);

bool is_watched(uintptr_t address);
