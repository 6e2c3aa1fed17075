/* The file that the layer shares with the recorder. What is stored in it outlives the process. */
#pragma once
#include <stddef.h>
#include <stdint.h>

/* The first two return NULL, or else what went wrong. */

/* Maps the file's first bytes, and holds the lock numbered `lock` for as long as the process lives. */
const char *journal_file_open(const char *path, int lock, size_t size, void **header);

/* Maps `size` bytes in place of the last window. The last `fresh` of them have no room on the disk
 * yet. It may be used in a signal handler. */
const char *journal_file_slide(uint64_t offset, size_t size, size_t fresh, char **window);

void journal_file_close(void);
