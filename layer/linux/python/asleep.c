/* The embedded recorder loads libraries as it needs them, which takes the dynamic loader's lock.
 * A thread that waits for it from inside dlopen or dlclose holds that lock. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/python/python.h"
#include "system/process.h"
#include "system/threads.h"

static char path[64];
static atomic_bool is_watched;

void python_watch_thread(bool is_this_one) {
    if (is_this_one) snprintf(path, sizeof path, "/proc/self/task/%u/syscall", thread_id());
    is_watched = is_this_one;
}

enum thread_state python_thread_state(void) {
    if (!is_watched) return AWAKE;
    char text[64] = "", *arguments;
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, text, sizeof text - 1);
    if (file >= 0) close(file);
    if (length <= 0) return PERHAPS_ASLEEP;
    if (strtol(text, &arguments, 10) != SYS_futex) return AWAKE;
    pthread_mutex_t mutex; /* the futex may be no mutex, or be gone by now */
    bool is_ours = process_read(&mutex, (void *)strtoul(arguments, NULL, 16), sizeof mutex) &&
                   mutex.__data.__owner == (int)thread_id();
    return is_ours ? ASLEEP_ON_OUR_LOCK : PERHAPS_ASLEEP;
}
