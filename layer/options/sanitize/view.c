#include "options/sanitize/view.h"

#include <stdlib.h>
#include <string.h>

#include "support/long_lock.h"
#include "support/section.h"
#include "system/faults.h"
#include "system/memory.h"

enum { MARGIN = 1 << 20, MAPPINGS = 5 }; /* on each side; and for each view, at most */

static struct long_lock lock;

bool lock_views(void) { return section_enter() && (long_lock(&lock, thread_id()), true); }
void unlock_views(void) { long_unlock(&lock), section_leave(); }

void views_after_fork(void) {
    lock = (struct long_lock){0};
    watches_after_fork();
}

static struct span pages_around(uintptr_t base, struct range range) {
    return (struct span){(base + range.start) / page_size() * page_size(), round_up(base + range.end, page_size())};
}

/* ---- Addresses ---- */

static size_t reserved_bytes;

static bool claim(struct view *view, size_t size) {
    if (reserved_bytes + size > most_addresses() || !mappings_claim(MAPPINGS)) return false;
    if (!(view->watch = watch_new())) return mappings_release(MAPPINGS), false;
    reserved_bytes += size;
    return true;
}

static void unclaim(struct view *view, size_t size) {
    watch_free(view->watch), view->watch = NULL;
    mappings_release(MAPPINGS);
    reserved_bytes -= size;
}

static void unreserve(struct view *view) {
    if (view->watch) unclaim(view, length(view->reserved)), pages_free((void *)view->reserved.start, length(view->reserved));
}

static void watch_all_but(struct view *view, struct span open) {
    watch_set(view->watch, (struct watched){view->device, view->number, view->apps, view->mapped.end}, view->reserved, open);
}

static enum gap give_second_view(struct view *view, struct range shown) {
    struct span source = pages_around(view->drivers, shown);
    size_t size = length(source) + 2 * MARGIN;
    if (!faults_reach_this_thread()) return GAP_SIGNAL_BLOCKED;
    if (!pages_allow_second_view(pages_around(view->drivers, view->mapped).start)) return GAP_NO_SECOND_VIEW;
    if (!claim(view, size)) return GAP_NO_ROOM;
    uintptr_t start = (uintptr_t)pages_second_view(source, MARGIN), end = start + length(source);
    if (!start) return unclaim(view, size), GAP_NO_ROOM;
    view->apps = view->drivers - source.start + start;
    view->reserved = (struct span){start - MARGIN, end + MARGIN};
    struct span open = pages_around(view->apps, view->mapped);
    if (start < open.start) pages_close((struct span){start, open.start});
    if (open.end < end) pages_close((struct span){open.end, end});
    return watch_all_but(view, open), GAP_NONE;
}

/* With no second view, the driver's own addresses can be watched if it has given them up. */
static void take_over_addresses(struct view *view) {
    struct span pages = pages_around(view->drivers, view->mapped);
    if (!claim(view, length(pages))) return;
    if (pages_reserve(pages)) view->reserved = pages, watch_all_but(view, (struct span){0});
    else unclaim(view, length(pages));
}

void view_close(struct view *view) {
    if (!view->watch) return view->gap == GAP_SIGNAL_BLOCKED ? (void)0 : take_over_addresses(view);
    watch_all_but(view, (struct span){0});
    /* The pages stay behind a whole one, so that an app which goes on writing gets what it would untraced. */
    if (view->is_whole) pages_close(view->reserved), pages_evict(view->reserved);
    else view_drop_pages(view);
}

void view_drop_pages(struct view *view) {
    if (view->watch) pages_discard(view->reserved);
    view->is_whole = false;
}

void view_free(struct view *view) {
    if (view) unreserve(view);
    free(view);
}

/* ---- The bytes on either side ---- */

static struct range side(const struct view *view, bool after) {
    return after ? (struct range){view->mapped.end, view->compared.end} : (struct range){view->compared.start, view->mapped.start};
}

static char *seen_of(struct view *view, bool after) {
    return view->sides + (after ? view->mapped.start - view->compared.start : 0);
}

struct view *view_new(struct view draft, size_t size) {
    struct range mapped = draft.mapped;
    struct span pages = pages_around(draft.drivers, mapped);
    draft.gap = give_second_view(&draft, draft.is_whole ? (struct range){0, size} : mapped);
    if (draft.gap) draft.is_whole = false;
    else draft.compared = (struct range){mapped.start - least(mapped.start, draft.drivers + mapped.start - pages.start),
                                         least(pages.end - draft.drivers, draft.is_whole ? SIZE_MAX : size)};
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
