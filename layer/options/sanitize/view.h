/* The pages and bytes around one mapping.
 *
 * Where the driver's pages are shared ones, the app gets a second view of them between inaccessible
 * pages, and nothing is copied. The bytes beside its range that no page can guard are compared. */
#pragma once
#include <stdbool.h>

#include "options/sanitize/watch.h"
#include "support/sizes.h"

enum { WIDENING = 256 }; /* the largest nonCoherentAtomSize, and little enough to read from uncached memory */

struct view {
    uint64_t number;
    uint64_t memory; /* 0 once that is freed */
    struct range mapped;
    struct range compared;   /* the mapped range with the bytes on either side */
    uintptr_t drivers, apps; /* where each would have offset 0 */
    struct span reserved;    /* addresses of ours; may be empty */
    struct watch *watch;     /* of those */
    bool is_whole;           /* all of the allocation's pages are among them */
    bool has_faulted[2];     /* before the range, and after it */
    uintptr_t last_fault;    /* the instruction */
    char sides[];            /* as last seen: the bytes before the range, then those after */
};

static inline size_t length(struct span span) { return span.end - span.start; }

/* `data` is the driver's address for the start of `mapped`, and `readable` is what it has mapped.
 * `is_backed` says that the whole allocation lies in pages of its own. NULL if out of memory. */
struct view *view_new(void *data, struct range mapped, struct range readable, size_t size, bool is_backed);

/* Takes the next change on either side, if there is one. */
bool view_next_change(struct view *view, struct range *changed);

/* After an unmap, and after a free: any access faults. */
void view_close(struct view *view);
void view_drop_pages(struct view *view);

/* How much address space the views of ended mappings may keep. */
size_t view_spare_addresses(void);

/* Lets the app go on after a fault. */
bool view_open_page(uintptr_t address);

void view_free(struct view *view);
