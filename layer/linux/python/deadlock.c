#include "linux/python/deadlock.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static _Atomic long watched;

void deadlock_watch_this_thread(void) { watched = syscall(SYS_gettid); }

bool deadlock_with_watched_thread(void) {
    char path[64], text[64] = "", *arguments;
    snprintf(path, sizeof path, "/proc/self/task/%ld/syscall", watched);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return false;
    ssize_t length = read(file, text, sizeof text - 1);
    close(file);
    if (length <= 0 || strtol(text, &arguments, 10) != SYS_futex) return false;

    /* The futex may be no mutex, or be gone by now, so the kernel does the reading. */
    pthread_mutex_t mutex;
    struct iovec copy = {&mutex, sizeof mutex};
    struct iovec original = {(void *)strtoul(arguments, NULL, 16), sizeof mutex};
    return process_vm_readv(getpid(), &copy, 1, &original, 1, 0) == sizeof mutex &&
           mutex.__data.__owner == syscall(SYS_gettid);
}
