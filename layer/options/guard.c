/* The `guard` setting: host blocks that end at an inaccessible page. */
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "support/shared_table.h"
#include "options/option.h"
#include "linux/pages.h"
#include "support/say.h"
#include "support/sizes.h"

static struct table rooms; /* bytes from each block to its guard page, plus one */
static atomic_size_t live_blocks;

enum { MAPPINGS = 2 }; /* for each block */

static void *map_guarded(size_t room, size_t page) {
    size_t open_part = round_up(room, page);
    char *start = mmap(NULL, open_part + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) return NULL;
    char *block = start + open_part - room;
    if (!mprotect(start, open_part, PROT_READ | PROT_WRITE) && shared_put(&rooms, (uintptr_t)block, room + 1)) {
        live_blocks++;
        return block;
    }
    munmap(start, open_part + page);
    return NULL;
}

void *guard_allocate(size_t size, size_t alignment) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    size_t page = (size_t)getpagesize();
    if (alignment > page || size > SIZE_MAX / 2) return NULL;
    void *block = NULL;
    if (mappings_claim(MAPPINGS) && !(block = map_guarded(round_up(size, alignment), page))) mappings_release(MAPPINGS);
    if (!block && !atomic_flag_test_and_set(&warned))
        say("guard: near the kernel's limit on mappings (vm.max_map_count) with %zu blocks; "
            "those beyond it are unguarded", (size_t)live_blocks);
    return block;
}

bool guard_usable_size(const void *block, size_t *size) {
    uint64_t found = live_blocks ? shared_get(&rooms, (uintptr_t)block) : 0;
    *size = found - 1;
    return found;
}

bool guard_free(void *block) {
    uint64_t found = live_blocks ? shared_take(&rooms, (uintptr_t)block) : 0;
    if (!found) return false;
    size_t page = (size_t)getpagesize(), room = found - 1, open_part = round_up(room, page);
    munmap((char *)block + room - open_part, open_part + page);
    mappings_release(MAPPINGS);
    live_blocks--;
    return true;
}
