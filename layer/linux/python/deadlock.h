/* The embedded recorder loads libraries as it needs them, which takes the dynamic loader's lock.
 * A thread that waits for it from inside dlopen or dlclose holds that lock. */
#pragma once
#include <stdbool.h>

void deadlock_watch_this_thread(void);

/* Whether the watched thread is asleep on a mutex that the caller holds. */
bool deadlock_with_watched_thread(void);
