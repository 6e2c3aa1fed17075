/* The layer's own allocator, for drivers that the app gave none, and what is known of block sizes. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

/* Plain malloc blocks with no header, because the loader frees some of them with `free`.
 * A guarded block instead ends at an inaccessible page. */
void *block_allocate(size_t size, size_t alignment, bool guarded);
void *block_reallocate(void *original, size_t size, size_t alignment, bool guarded);
void block_free(void *block);

/* The sizes of blocks from the app's allocators, to check what a reallocation kept. */
void block_remember_size(const void *block, size_t size);
size_t block_forget_size(const void *block); /* 0 if unknown */
