#include "system/threads.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

uint32_t thread_id(void) { return (uint32_t)syscall(SYS_gettid); }
uintptr_t thread_key(void) { return (uintptr_t)pthread_self(); }
bool thread_is_main(void) { return thread_id() == (uint32_t)getpid(); }

bool thread_has_ended(uint32_t id) {
    int app_errno = errno;
    bool ended = syscall(SYS_tgkill, getpid(), id, 0) && errno == ESRCH;
    return errno = app_errno, ended;
}

void thread_sleep(unsigned microseconds) { thread_sleep_on(&(uintptr_t){0}, 0, microseconds); }

/* The kernel compares the low half, which comes first. */
void thread_sleep_on(const void *word, uintptr_t value, unsigned microseconds) {
    int app_errno = errno;
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, (uint32_t)value, &(struct timespec){.tv_nsec = microseconds * 1000});
    errno = app_errno;
}

void thread_wake_one(const void *word) { syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1); }

int cancellation_hold(void) {
    int held;
    return pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &held), held;
}

void cancellation_resume(int held) { pthread_setcancelstate(held, NULL); }

static uint64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec;
}

uint64_t clock_now(void) { return read_clock(CLOCK_MONOTONIC); }
uint64_t clock_of_thread(void) { return read_clock(CLOCK_THREAD_CPUTIME_ID); }

_Static_assert(sizeof(struct mutex) >= sizeof(pthread_mutex_t), "it has room for glibc's");
void mutex_lock(struct mutex *mutex) { pthread_mutex_lock((void *)mutex); }
void mutex_unlock(struct mutex *mutex) { pthread_mutex_unlock((void *)mutex); }
