/* The pages and bytes around one mapping. Callers hold the views' lock.
 *
 * Where the driver's pages are shared ones, the app gets a second view of them between closed
 * pages, and nothing is copied. The bytes beside its range that no page can guard are compared. */
#pragma once
#include "journal/use_records.h"
#include "options/sanitize/watch.h"

enum { WIDENING = 256 }; /* the largest nonCoherentAtomSize, and little enough to read from uncached memory */

struct view {
    const struct dispatch *device;
    uint64_t number;
    uint64_t memory; /* 0 once that is freed */
    struct range mapped;
    struct range compared;   /* the mapped range with the bytes on either side */
    uintptr_t drivers, apps; /* where each would have offset 0 */
    bool is_whole;           /* all of the allocation's pages are in the second view, and hold nothing else */
    enum gap gap;            /* why there is no second view */
    struct span reserved;    /* addresses of ours; may be empty */
    struct watch *watch;     /* of those */
    char sides[];            /* as last seen: the bytes before the range, then those after */
};

/* One for all devices. False where a signal handler has cut in on this thread. */
bool lock_views(void);
void unlock_views(void);
void views_after_fork(void);

/* The draft has the fields up to `is_whole`, as they would be if it can be, with what the driver
 * has mapped as `compared`. `size` is the allocation's. NULL if out of memory. */
struct view *view_new(struct view draft, size_t size);

/* Takes the next change on either side, if there is one. */
bool view_next_change(struct view *view, struct range *changed);

/* After an unmap, and after a free: any access faults. */
void view_close(struct view *view);
void view_drop_pages(struct view *view);

void view_free(struct view *view);
