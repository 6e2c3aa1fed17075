#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "system/memory.h"

void *heap_reallocate(void *original, size_t size, size_t alignment) {
    if (original && !size) return free(original), NULL;
    if (size < alignment) size = alignment; /* malloc may align less for less */
    if (alignment <= _Alignof(max_align_t)) return original ? realloc(original, size) : malloc(size);
    void *moved;
    if (posix_memalign(&moved, alignment, size)) return NULL;
    if (original) memcpy(moved, original, least(heap_room(original), size)), free(original);
    return moved;
}

size_t heap_room(void *allocated) { return malloc_usable_size(allocated); }
