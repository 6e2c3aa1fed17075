/* The setting `guard`: host allocations that end at a closed page. */
#include <string.h>

#include "options/option.h"
#include "support/say.h"
#include "support/shared_table.h"
#include "system/memory.h"

static struct table rooms; /* bytes from each one to its closed page, plus one */
static atomic_size_t live;

enum { MAPPINGS = 2 }; /* for each */

static void *map_guarded(size_t room) {
    size_t open_part = round_up(room, page_size()), size = open_part + page_size();
    char *start = pages_new(size, false);
    if (!start || !pages_close((struct span){(uintptr_t)start + open_part, (uintptr_t)start + size}) ||
        !shared_put(&rooms, (uintptr_t)start + open_part - room, room + 1))
        return pages_free(start, size), NULL;
    live++;
    return start + open_part - room;
}

/* NULL if there is no room for one. */
static void *allocate_guarded(size_t size, size_t alignment) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    if (alignment > page_size() || size > SIZE_MAX / 2) return NULL;
    void *guarded = NULL;
    if (mappings_claim(MAPPINGS) && !(guarded = map_guarded(round_up(size, alignment)))) mappings_release(MAPPINGS);
    if (!guarded && !atomic_flag_test_and_set(&warned))
        say("guard: near the kernel's limit on mappings (vm.max_map_count) with %zu host allocations; "
            "those beyond it are unguarded", (size_t)live);
    return guarded;
}

static void free_guarded(char *guarded) {
    size_t room = shared_take(&rooms, (uintptr_t)guarded) - 1, open_part = round_up(room, page_size());
    pages_free(guarded + room - open_part, open_part + page_size());
    mappings_release(MAPPINGS);
    live--;
}

static void *reallocate(void *original, size_t size, size_t alignment, bool must_be_plain) {
    uint64_t was_guarded = original ? shared_get(&rooms, (uintptr_t)original) : 0;
    if (was_guarded && !size) return free_guarded(original), NULL;
    void *moved = must_be_plain || (original && !size) ? NULL : allocate_guarded(size, alignment);
    if (!moved && !was_guarded) return heap_reallocate(original, size, alignment);
    if (!moved && !(moved = heap_reallocate(NULL, size, alignment))) return NULL;
    if (!original) return moved;
    memcpy(moved, original, least(size, was_guarded ? was_guarded - 1 : heap_room(original)));
    return reallocate(original, 0, alignment, true), moved;
}

static void on_start(void) {
    if (config.guard) hooks.reallocate_host = reallocate;
}

HOOKS = {.start = on_start};
