#include "system/touches.h"

#include <string.h>
#include <sys/mman.h>

#include "system/memory.h"

void touches_keep_apart(struct span pages) { madvise((void *)pages.start, length(pages), MADV_NOHUGEPAGE); }

void touches_find(struct span pages, unsigned char *touched) {
    if (mincore((void *)pages.start, length(pages), touched)) memset(touched, 1, length(pages) / page_size());
}
