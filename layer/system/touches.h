/* Which pages have been read or written since `pages_new`. The system knows, so no access need fault. */
#pragma once
#include "support/sizes.h"

/* Before the first touch. Otherwise one may count for its neighbours too. */
void touches_keep_apart(struct span pages);

/* Sets the lowest bit of a byte for each such page. It may miss one that is swapped out. */
void touches_find(struct span pages, unsigned char *touched);
