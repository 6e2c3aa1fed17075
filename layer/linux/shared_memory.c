#include "system/shared_memory.h"

#include <errno.h>
#include <sys/stat.h>

#include "support/table.h"

/* A dma-buf or a memfd has an inode of its own, and a size. A driver's device node has neither. */
uint64_t shared_memory_of(int descriptor) {
    struct stat status;
    int app_errno = errno;
    bool is_memory = !fstat(descriptor, &status) && status.st_size > 0;
    errno = app_errno;
    return is_memory ? HASH(status.st_dev, status.st_ino) : 0;
}
