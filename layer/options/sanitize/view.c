#include "options/sanitize/view.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "linux/pages.h"
#include "support/say.h"

enum { GUARD = 1 << 20, MAPPINGS = 5 }; /* on each side; and for each view, at most */

static struct span pages_around(uintptr_t base, struct range range) {
    size_t page = (size_t)getpagesize();
    return (struct span){(base + range.start) / page * page, round_up(base + range.end, page)};
}

static void *reserve(uintptr_t start, size_t size, int flags) {
    return mmap((void *)start, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0);
}

static atomic_size_t reserved_bytes;

/* A limit on the address space is for the app, so views get a quarter of it. */
static size_t most_addresses(void) {
    struct rlimit limit;
    return least(getrlimit(RLIMIT_AS, &limit) ? SIZE_MAX : limit.rlim_cur, (size_t)1 << 44) / 4;
}

size_t view_spare_addresses(void) { return most_addresses() / 4; }

static void give_up_addresses(struct view *view, size_t size) {
    if (view->watch) watch_free(view->watch), mappings_release(MAPPINGS);
    view->watch = NULL;
    reserved_bytes -= size;
}

static bool claim_addresses(struct view *view, size_t size) {
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    if ((reserved_bytes += size) <= most_addresses() && mappings_claim(MAPPINGS)) {
        if ((view->watch = watch_new())) return true;
        mappings_release(MAPPINGS);
    }
    give_up_addresses(view, size);
    if (!atomic_flag_test_and_set(&warned))
        say("sanitize: near the limit on mappings (vm.max_map_count) or addresses (ulimit -v); "
            "further mappings get fewer checks");
    return false;
}

static void unreserve(struct view *view) {
    size_t size = length(view->reserved);
    give_up_addresses(view, size);
    if (size) munmap((void *)view->reserved.start, size);
}

/* With an old size of 0, mremap maps shared pages again. It refuses private ones, and a GPU's. */
static bool give_second_view(struct view *view, struct range shown) {
    struct span source = pages_around(view->drivers, shown);
    size_t size = length(source), all = size + 2 * GUARD;
    if (!claim_addresses(view, all)) return false;
    char *start = reserve(0, all, 0);
    if (start == MAP_FAILED) return give_up_addresses(view, all), false;
    uintptr_t apps = view->drivers - source.start + (uintptr_t)start + GUARD;
    struct span open = pages_around(apps, view->mapped);
    if (mremap((void *)source.start, 0, size, MREMAP_MAYMOVE | MREMAP_FIXED, start + GUARD) == MAP_FAILED) {
        /* A failed mremap may have unmapped its target, which another thread may have taken since. */
        munmap(start, GUARD), munmap(start + GUARD + size, GUARD);
        return give_up_addresses(view, all), false;
    }
    mprotect(start, open.start - (uintptr_t)start, PROT_NONE);
    mprotect((void *)open.end, (uintptr_t)start + all - open.end, PROT_NONE);
    view->apps = apps;
    view->reserved = (struct span){(uintptr_t)start, (uintptr_t)start + all};
    watch_set(view->watch, view->reserved, open);
    return true;
}

/* Asked without a target, so that a refusal costs no addresses. */
static bool is_shared(uintptr_t page) {
    void *again = mremap((void *)page, 0, (size_t)getpagesize(), MREMAP_MAYMOVE);
    return again != MAP_FAILED && !munmap(again, (size_t)getpagesize());
}

static struct range side(const struct view *view, bool after) {
    return after ? (struct range){view->mapped.end, view->compared.end} : (struct range){view->compared.start, view->mapped.start};
}

static char *seen_of(struct view *view, bool after) {
    return view->sides + (after ? view->mapped.start - view->compared.start : 0);
}

struct view *view_new(void *data, struct range mapped, struct range readable, size_t size, bool is_backed) {
    size_t page = (size_t)getpagesize();
    struct view draft = {.mapped = mapped, .compared = readable, .drivers = (uintptr_t)data - mapped.start};
    draft.apps = draft.drivers;
    struct span pages = pages_around(draft.drivers, mapped);
    if (is_shared(pages.start) && give_second_view(&draft, is_backed ? (struct range){0, size} : mapped)) {
        draft.is_whole = is_backed;
        draft.compared = (struct range){mapped.start - least(mapped.start, (uintptr_t)data - pages.start),
                                        least(pages.end - draft.drivers, is_backed ? round_up(size, page) : size)};
    }
    struct view *view = malloc(sizeof *view + (draft.compared.end - draft.compared.start) - (mapped.end - mapped.start));
    if (!view) return unreserve(&draft), NULL;
    *view = draft;
    for (int after = 0; after < 2; after++) {
        struct range bytes = side(view, after);
        memcpy(seen_of(view, after), (char *)(view->drivers + bytes.start), bytes.end - bytes.start);
    }
    return view;
}

bool view_next_change(struct view *view, struct range *changed) {
    for (int after = 0; after < 2; after++) {
        struct range bytes = side(view, after);
        char *seen = seen_of(view, after);
        const char *now = (char *)(view->drivers + bytes.start);
        size_t first = 0, end = bytes.end - bytes.start;
        if (!memcmp(seen, now, end)) continue;
        while (first < end - 1 && seen[first] == now[first]) first++;
        while (first < end - 1 && seen[end - 1] == now[end - 1]) end--;
        memcpy(seen + first, now + first, end - first);
        *changed = (struct range){bytes.start + first, bytes.start + end};
        return true;
    }
    return false;
}

/* With no second view, the driver's own addresses can be watched if it has given them up. */
static void take_over_addresses(struct view *view) {
    struct span pages = pages_around(view->drivers, view->mapped);
    if (!claim_addresses(view, length(pages))) return;
    void *start = reserve(pages.start, length(pages), MAP_FIXED_NOREPLACE);
    if (start == (void *)pages.start) return watch_set(view->watch, view->reserved = pages, (struct span){0});
    if (start != MAP_FAILED) munmap(start, length(pages)); /* kernels before 4.17 take it for a hint */
    give_up_addresses(view, length(pages));
}

void view_close(struct view *view) {
    view->last_fault = 0;
    if (!view->reserved.end) return take_over_addresses(view);
    watch_set(view->watch, view->reserved, (struct span){0});
    if (!view->is_whole) return view_drop_pages(view);
    /* The pages stay behind it, so that an app which goes on writing gets what it would untraced. */
    mprotect((void *)view->reserved.start, length(view->reserved), PROT_NONE);
    madvise((void *)view->reserved.start, length(view->reserved), MADV_DONTNEED); /* or RSS counts them again */
}

void view_drop_pages(struct view *view) {
    if (view->reserved.end) reserve(view->reserved.start, length(view->reserved), MAP_FIXED);
    view->is_whole = false;
}

bool view_open_page(uintptr_t address) {
    size_t page = (size_t)getpagesize();
    return !mprotect((void *)(address / page * page), page, PROT_READ | PROT_WRITE);
}

void view_free(struct view *view) {
    if (view) unreserve(view);
    free(view);
}
