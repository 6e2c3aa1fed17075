#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "system/memory.h"

size_t page_size(void) { return (size_t)getpagesize(); }

void *pages_new(size_t size, bool are_shared) {
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, (are_shared ? MAP_SHARED : MAP_PRIVATE) | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

void pages_free(void *start, size_t size) {
    if (start) munmap(start, size);
}

bool pages_open(struct span pages) { return !mprotect((void *)pages.start, length(pages), PROT_READ | PROT_WRITE); }
bool pages_close(struct span pages) { return !mprotect((void *)pages.start, length(pages), PROT_NONE); }
void pages_evict(struct span pages) { madvise((void *)pages.start, length(pages), MADV_DONTNEED); }

static void *reserve(uintptr_t start, size_t size, int flags) {
    return mmap((void *)start, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0);
}

void pages_discard(struct span pages) { reserve(pages.start, length(pages), MAP_FIXED); }

bool pages_reserve(struct span pages) {
    void *start = reserve(pages.start, length(pages), MAP_FIXED_NOREPLACE);
    if (start != (void *)pages.start && start != MAP_FAILED) munmap(start, length(pages)); /* before Linux 4.17, a hint */
    return start == (void *)pages.start;
}

/* With an old size of 0, mremap maps shared pages again. With no target, a refusal costs no addresses. */
bool pages_allow_second_view(uintptr_t page) {
    void *again = mremap((void *)page, 0, page_size(), MREMAP_MAYMOVE);
    return again != MAP_FAILED && !munmap(again, page_size());
}

void *pages_second_view(struct span pages, size_t margin) {
    size_t size = length(pages);
    char *start = reserve(0, size + 2 * margin, 0);
    if (start == MAP_FAILED) return NULL;
    if (mremap((void *)pages.start, 0, size, MREMAP_MAYMOVE | MREMAP_FIXED, start + margin) != MAP_FAILED) return start + margin;
    /* A failed mremap may have unmapped its target, which another thread may have taken since. */
    munmap(start, margin), munmap(start + margin + size, margin);
    return NULL;
}

/* ---- Limits. The app keeps a quarter of the mappings, and three quarters of the addresses. ---- */

static atomic_size_t claimed;

static size_t most_mappings(void) {
    static atomic_size_t limit;
    if (!limit) {
        size_t mappings = 65530;
        FILE *setting = fopen("/proc/sys/vm/max_map_count", "rec");
        if (setting && fscanf(setting, "%zu", &mappings) != 1) mappings = 65530;
        if (setting) fclose(setting);
        limit = mappings / 4 * 3;
    }
    return limit;
}

bool mappings_claim(size_t count) {
    if ((claimed += count) <= most_mappings()) return true;
    return mappings_release(count), false;
}

void mappings_release(size_t count) { claimed -= count; }

size_t most_addresses(void) {
    struct rlimit limit;
    return least(getrlimit(RLIMIT_AS, &limit) ? SIZE_MAX : limit.rlim_cur, (size_t)1 << 44) / 4;
}
