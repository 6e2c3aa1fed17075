#include "linux/heap.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "support/shared_table.h"
#include "options/option.h"

static struct table app_sizes;

void *block_allocate(size_t size, size_t alignment, bool guarded) {
    size_t aligned = 1; /* a faulty driver may ask for any number */
    while (aligned < alignment && aligned <= SIZE_MAX / 2) aligned *= 2;
    void *block = guarded ? guard_allocate(size, aligned) : NULL;
    if (block) return block;
    if (!size) size = 1;
    if (aligned <= _Alignof(max_align_t)) return malloc(size < aligned ? aligned : size);
    return posix_memalign(&block, aligned, size) ? NULL : block;
}

void block_free(void *block) {
    if (!guard_free(block)) free(block);
}

void *block_reallocate(void *original, size_t size, size_t alignment, bool guarded) {
    if (!original) return block_allocate(size, alignment, guarded);
    if (!size) return block_free(original), NULL;
    size_t room;
    if (!guard_usable_size(original, &room)) {
        if (!guarded && alignment <= _Alignof(max_align_t))
            return realloc(original, size < alignment ? alignment : size);
        room = malloc_usable_size(original);
    }
    void *block = block_allocate(size, alignment, guarded);
    if (!block) return NULL;
    memcpy(block, original, room < size ? room : size);
    block_free(original);
    return block;
}

void block_remember_size(const void *block, size_t size) {
    if (block && !(size && shared_put(&app_sizes, (uintptr_t)block, size))) block_forget_size(block);
}

size_t block_forget_size(const void *block) { return shared_take(&app_sizes, (uintptr_t)block); }
