#include "host/allocator.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "process/section.h"
#include "support/say.h"
#include "support/table.h"

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static struct table app_sizes;
static struct table guarded_sizes; /* bytes from the block to its guard page, plus one */
static atomic_bool any_guarded;

/* A signal handler that cuts in on the lock's holder goes on without it. */
static bool lock_tables(void) { return section_enter() && !pthread_mutex_lock(&lock); }

static void unlock_tables(bool locked) {
    if (!locked) return;
    pthread_mutex_unlock(&lock);
    section_leave();
}

void allocator_after_fork(void) { lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP; }

static size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

/* ---- Guard pages ---- */

/* A guarded block takes two mappings. A quarter of the kernel's limit is left for the app. */
static size_t guarded_limit(void) {
    static size_t limit;
    if (!limit) {
        size_t mappings = 65530;
        FILE *setting = fopen("/proc/sys/vm/max_map_count", "re");
        if (setting && fscanf(setting, "%zu", &mappings) != 1) mappings = 65530;
        if (setting) fclose(setting);
        limit = mappings / 8 * 3;
    }
    return limit;
}

static void *map_guarded(size_t room, size_t page) {
    size_t open_part = round_up(room, page);
    char *start = mmap(NULL, open_part + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) return NULL;
    char *block = start + open_part - room;
    if (!mprotect(start, open_part, PROT_READ | PROT_WRITE) &&
        table_put(&guarded_sizes, (uintptr_t)block, room + 1))
        return block;
    munmap(start, open_part + page);
    return NULL;
}

static void *allocate_guarded(size_t size, size_t alignment) {
    static bool warned;
    size_t page = (size_t)getpagesize();
    if (alignment > page || size > SIZE_MAX / 2) return NULL;
    any_guarded = true;
    bool locked = lock_tables();
    bool has_room = guarded_sizes.count < guarded_limit();
    void *block = has_room ? map_guarded(round_up(size, alignment), page) : NULL;
    if (!block && !warned) {
        warned = true;
        say("guard: near the kernel's limit on mappings (vm.max_map_count) with %zu blocks; "
            "those beyond it are unguarded", guarded_sizes.count);
    }
    unlock_tables(locked);
    return block;
}

/* Whether a block is guarded, and if so how many bytes lie before its guard page. */
static bool guarded_room(const void *block, bool forget, size_t *room) {
    if (!any_guarded) return false;
    bool locked = lock_tables();
    uint64_t found = forget ? table_take(&guarded_sizes, (uintptr_t)block)
                            : table_get(&guarded_sizes, (uintptr_t)block);
    unlock_tables(locked);
    *room = found - 1;
    return found;
}

/* ---- The allocator ---- */

void *block_allocate(size_t size, size_t alignment, bool guarded) {
    size_t aligned = 1; /* a faulty driver may ask for any number */
    while (aligned < alignment && aligned <= SIZE_MAX / 2) aligned *= 2;
    void *block = guarded ? allocate_guarded(size, aligned) : NULL;
    if (block) return block;
    if (!size) size = 1;
    if (aligned <= _Alignof(max_align_t)) return malloc(size < aligned ? aligned : size);
    return posix_memalign(&block, aligned, size) ? NULL : block;
}

void block_free(void *block) {
    size_t room;
    if (!guarded_room(block, true, &room)) return free(block);
    size_t page = (size_t)getpagesize(), open_part = round_up(room, page);
    munmap((char *)block + room - open_part, open_part + page);
}

void *block_reallocate(void *original, size_t size, size_t alignment, bool guarded) {
    if (!original) return block_allocate(size, alignment, guarded);
    if (!size) return block_free(original), NULL;
    size_t room;
    if (!guarded_room(original, false, &room)) {
        if (!guarded && alignment <= _Alignof(max_align_t))
            return realloc(original, size < alignment ? alignment : size);
        room = malloc_usable_size(original);
    }
    void *block = block_allocate(size, alignment, guarded);
    if (!block) return NULL;
    memcpy(block, original, room < size ? room : size);
    block_free(original);
    return block;
}

/* ---- The app's blocks ---- */

void block_remember_size(const void *block, size_t size) {
    if (!block) return;
    bool locked = lock_tables();
    if (!size || !table_put(&app_sizes, (uintptr_t)block, size))
        table_take(&app_sizes, (uintptr_t)block);
    unlock_tables(locked);
}

size_t block_forget_size(const void *block) {
    bool locked = lock_tables();
    size_t size = table_take(&app_sizes, (uintptr_t)block);
    unlock_tables(locked);
    return size;
}
