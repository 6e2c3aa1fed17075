#include "system/process.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "system/threads.h"

static void (*at_exit)(int ending);

void process_watch(const struct life_cycle *life_cycle) {
    pthread_atfork(life_cycle->before_fork, life_cycle->in_parent, life_cycle->in_child);
    at_exit = life_cycle->at_exit;
}

static void exit_with(int status, void *unused) { (void)unused, at_exit(W_EXITCODE(status & 0xff, 0)); }

/* Apps destroy objects in exit handlers and in libraries' destructors. A handler registered from a
 * destructor runs after all of those. */
__attribute__((destructor)) static void exit_last(void) {
    if (on_exit(exit_with, NULL)) exit_with(0, NULL);
}

void process_stop(bool for_debugger) { for_debugger ? (void)raise(SIGTRAP) : abort(); }

void process_complain(const char *text, size_t size) {
    int held = cancellation_hold();
    sigset_t fatal, before; /* stderr may be a broken pipe or an oversized file */
    sigemptyset(&fatal);
    sigaddset(&fatal, SIGPIPE);
    sigaddset(&fatal, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &fatal, &before);
    if (write(STDERR_FILENO, text, size) < 0 && (errno == EPIPE || errno == EFBIG))
        sigtimedwait(&fatal, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    cancellation_resume(held);
}

uint64_t process_resident_bytes(void) {
    char pages[64] = "";
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0) return 0;
    const char *resident = read(file, pages, sizeof pages - 1) > 0 ? strchr(pages, ' ') : NULL;
    close(file);
    return resident ? strtoull(resident, NULL, 10) * (uint64_t)getpagesize() : 0;
}

bool process_read(void *to, const void *from, size_t size) {
    return process_vm_readv(getpid(), &(struct iovec){to, size}, 1, &(struct iovec){(void *)from, size}, 1, 0) == (ssize_t)size;
}
