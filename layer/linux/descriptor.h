/* File descriptors in someone else's process. The app may close ours and reuse the number, and
 * writing to it then would damage the app's file, so each use first checks what it names. */
#pragma once
#include <fcntl.h>
#include <stdbool.h>
#include <sys/stat.h>
#include <unistd.h>

struct descriptor { int number; dev_t device; ino_t inode; };

/* Above the standard streams, which the app may have closed, and above a worker's fixed numbers. */
enum { FIRST_PRIVATE_DESCRIPTOR = 10 };

/* Takes over `number`, which may be -1. */
static inline struct descriptor descriptor_adopt(int number) {
    struct stat status;
    int moved = fcntl(number, F_DUPFD_CLOEXEC, FIRST_PRIVATE_DESCRIPTOR);
    if (number >= 0) close(number);
    if (moved < 0 || fstat(moved, &status)) return (struct descriptor){0};
    return (struct descriptor){moved, status.st_dev, status.st_ino};
}

static inline bool descriptor_is_ours(const struct descriptor *descriptor) {
    struct stat status;
    return descriptor->number && !fstat(descriptor->number, &status) &&
           status.st_dev == descriptor->device && status.st_ino == descriptor->inode;
}

static inline void descriptor_close(struct descriptor *descriptor) {
    if (descriptor_is_ours(descriptor)) close(descriptor->number);
    *descriptor = (struct descriptor){0};
}
