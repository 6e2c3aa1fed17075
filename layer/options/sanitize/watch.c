#include "options/sanitize/watch.h"

#include <stdatomic.h>
#include <stddef.h>

enum { MOST_WATCHES = 1 << 15 };

static struct watch {
    atomic_bool is_taken;
    _Atomic uintptr_t start, end, open_start, open_end;
} watches[MOST_WATCHES];
static atomic_size_t most_used;

struct watch *watch_new(void) {
    for (size_t at = 0; at < MOST_WATCHES; at++) {
        if (watches[at].is_taken || atomic_exchange(&watches[at].is_taken, true)) continue;
        for (size_t used = most_used; used <= at && !atomic_compare_exchange_weak(&most_used, &used, at + 1);) continue;
        return &watches[at];
    }
    return NULL;
}

void watch_free(struct watch *watch) {
    watch->end = 0;
    watch->is_taken = false;
}

void watch_set(struct watch *watch, struct span reserved, struct span open) {
    watch->open_start = open.start;
    watch->open_end = open.end;
    watch->start = reserved.start;
    watch->end = reserved.end;
}

bool watch_has(const struct watch *watch, uintptr_t address) {
    return address < watch->end && address >= watch->start && (address < watch->open_start || address >= watch->open_end);
}

bool is_watched(uintptr_t address) {
    for (size_t at = 0, used = most_used; at < used; at++)
        if (watch_has(&watches[at], address)) return true;
    return false;
}
