/* The heap, and pages. */
#pragma once
#include "support/sizes.h"

/* As realloc, with an alignment that is a power of two. With no original it allocates, even 0
 * bytes. There is no header, because the loader frees some of these itself. */
void *heap_reallocate(void *original, size_t size, size_t alignment);
size_t heap_room(void *allocated);

size_t page_size(void);

/* Zeros, or NULL. Only shared pages can get a second view. Both may be used in a signal handler. */
void *pages_new(size_t size, bool are_shared);
void pages_free(void *start, size_t size);

/* Any access to a closed page faults. Evicted shared ones keep their contents, and stop counting as resident. */
bool pages_open(struct span pages);
bool pages_close(struct span pages);
void pages_evict(struct span pages);

/* Puts closed pages with no contents at these addresses: in place of ours, or if they are free. */
void pages_discard(struct span pages);
bool pages_reserve(struct span pages);

/* The same pages at other addresses, which have `margin` closed bytes on each side. NULL if there
 * is no room. A GPU's pages, like private ones, can have no second view. */
bool pages_allow_second_view(uintptr_t page);
void *pages_second_view(struct span pages, size_t margin);

/* The system limits a process's mappings and addresses, and those are the app's before they are ours. */
bool mappings_claim(size_t count);
void mappings_release(size_t count);
size_t most_addresses(void);
