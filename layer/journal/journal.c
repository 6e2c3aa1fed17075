#include "journal/journal.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

#include "linux/python/deadlock.h"
#include "linux/descriptor.h"
#include "support/say.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* Only one window of the ring is mapped at a time, so the app's RSS does not follow the journal. */
enum { WINDOW_SIZE = 256 * 1024, PATIENCE_SECONDS = 60, STEPS_BETWEEN_LOOKS = 50 };

enum state { STATE_IDLE, STATE_OPEN, STATE_ABANDONED, STATE_CLOSED };

bool (*journal_reader_is_alive)(void);

/* One lock orders all threads' records, and is held only for a copy. A record therefore counts
 * whole or not at all, whenever the process dies. */
static atomic_bool locked;
static _Thread_local volatile bool appending;
static _Atomic enum state state;
static _Atomic pthread_t exiting_thread;
static struct descriptor file;
static struct journal_header *header;
static char *window;
static uint64_t position, window_end, epoch;

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec;
}

const struct config *journal_open(const char *path) {
    struct flock alive = {.l_type = F_WRLCK, .l_start = LOCK_APP, .l_len = 1};
    void *mapped = MAP_FAILED;
    file = descriptor_adopt(open(path, O_RDWR | O_CLOEXEC));
    if (file.number && !fcntl(file.number, F_OFD_SETLK, &alive))
        mapped = mmap(NULL, sizeof *header, PROT_READ | PROT_WRITE, MAP_SHARED, file.number, 0);
    if (mapped == MAP_FAILED) {
        say("cannot map the journal %s: %m; the app runs untraced", path);
        descriptor_close(&file);
        return NULL;
    }
    header = mapped;
    position = window_end = header->written;
    header->epoch = epoch = now();
    state = STATE_OPEN;
    return &header->config;
}

bool journal_is_open(void) {
    return atomic_load_explicit(&state, memory_order_acquire) == STATE_OPEN;
}

void journal_abandon(const char *format, ...) {
    enum state expected = STATE_OPEN;
    if (!atomic_compare_exchange_strong(&state, &expected, STATE_ABANDONED)) return;
    if (header->lost[0]) return; /* the recorder gave up first, and has said why */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(header->lost, sizeof header->lost, format, arguments);
    va_end(arguments);
    say("%s; the trace is incomplete and the app runs on", header->lost);
}

bool journal_keep_waiting(struct patience *patience) {
    uint64_t heartbeat = __atomic_load_n(&header->heartbeat, __ATOMIC_RELAXED);
    if (heartbeat != patience->heartbeat) *patience = (struct patience){.heartbeat = heartbeat};
    if (++patience->idle_steps % STEPS_BETWEEN_LOOKS == 0 && deadlock_with_watched_thread()) {
        say("cannot wait for the recorder from inside the dynamic loader; recorder=worker can");
        return false;
    }
    if (patience->idle_steps < PATIENCE_SECONDS * 1000 / PATIENCE_STEP_MS) return true;
    say("the recorder has made no progress for %d seconds", PATIENCE_SECONDS);
    return false;
}

static bool wait_for_room(uint64_t end) {
    struct patience patience = {0};
    while (journal_is_open() && !header->lost[0] && journal_reader_is_alive()) {
        if (end - __atomic_load_n(&header->released, __ATOMIC_ACQUIRE) <= JOURNAL_CAPACITY)
            return true;
        if (!journal_keep_waiting(&patience)) break;
        nanosleep(&(struct timespec){.tv_nsec = PATIENCE_STEP_MS * 1000000}, NULL);
    }
    journal_abandon("the recorder stopped");
    return false;
}

/* Returns an errno. Without its blocks, a full disk would be a SIGBUS in the app. */
static int reserve_window(off_t offset) {
    struct rlimit limit; /* passing it would be a SIGXFSZ */
    if (!getrlimit(RLIMIT_FSIZE, &limit) && (rlim_t)offset + WINDOW_SIZE > limit.rlim_cur)
        return EFBIG;
    if (!descriptor_is_ours(&file)) return EBADF;
    if (position >= JOURNAL_CAPACITY) return 0; /* the ring has been round */
    /* Writing gives the page cache large pages, which map several times faster than fallocate's. */
    static char zeros[WINDOW_SIZE];
    for (size_t done = position % WINDOW_SIZE; done < WINDOW_SIZE;) {
        ssize_t written = pwrite(file.number, zeros, WINDOW_SIZE - done, offset + (off_t)done);
        if (written < 0 && errno != EINTR) return errno;
        if (written > 0) done += (size_t)written;
    }
    return 0;
}

static int map_window(off_t offset) {
    if (window) munmap(window, WINDOW_SIZE);
    window = mmap(NULL, WINDOW_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, file.number, offset);
    if (window == MAP_FAILED) return window = NULL, errno;
    /* One call is cheaper than a fault per page. EFAULT is the SIGBUS that a copy-on-write file
     * system would raise despite the reservation; kernels before 5.14 give EINVAL. */
    return madvise(window, WINDOW_SIZE, MADV_POPULATE_WRITE) && errno == EFAULT ? ENOSPC : 0;
}

__attribute__((cold)) static bool advance_window(void) {
    int app_errno = errno, cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    uint64_t start = position - position % WINDOW_SIZE;
    off_t offset = (off_t)(JOURNAL_HEADER_SIZE + start % JOURNAL_CAPACITY);
    if (wait_for_room(start + WINDOW_SIZE)) {
        int error = reserve_window(offset);
        if (!error) error = map_window(offset);
        if (error) journal_abandon("cannot extend the journal: %s", strerror(error));
        else window_end = start + WINDOW_SIZE;
    }
    pthread_setcancelstate(cancel_state, NULL);
    errno = app_errno;
    return window_end > position;
}

static inline bool put(const char *bytes, size_t size) {
    while (size) {
        if (position == window_end && !advance_window()) return false;
        size_t part = size < window_end - position ? size : window_end - position;
        memcpy(window + position % WINDOW_SIZE, bytes, part);
        position += part, bytes += part, size -= part;
    }
    return true;
}

static unsigned sum_bytes(const void *bytes, size_t size) {
    const uint64_t EVEN_BYTES = 0x00ff00ff00ff00ffu;
    const unsigned char *at = bytes, *end = at + size;
    unsigned sum = 0;
    for (uint64_t word; end - at >= (ptrdiff_t)sizeof word; at += sizeof word) {
        memcpy(&word, at, sizeof word);
        sum += ((word & EVEN_BYTES) + (word >> 8 & EVEN_BYTES)) * 0x0001000100010001u >> 48;
    }
    while (at < end) sum += *at++;
    return sum;
}

/* Not a mutex, whose release would wait for the record's stores to reach the cache. Sleeping lets
 * a holder of lower priority run. */
__attribute__((cold)) static void wait_for_lock(void) {
    enum { SPINS = 2000 };
    for (unsigned tries = 0;; tries++) {
        if (!atomic_load_explicit(&locked, memory_order_relaxed) &&
            !atomic_exchange_explicit(&locked, true, memory_order_acquire))
            return;
        if (tries > SPINS) syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = 20000}, NULL); /* no cancellation point */
    }
}

static void note_late_call(void) {
    if (state == STATE_CLOSED && pthread_equal(exiting_thread, pthread_self())) {
        exiting_thread = 0;
        say("Vulkan calls made after the last exit handler are not in the trace");
    }
}

static void append(struct head *head, size_t size, const void *tail, size_t tail_size) {
    if (!journal_is_open()) return note_late_call();
    /* A handler may call exit, and so Vulkan, on a thread that is part-way through a record. */
    if (appending) return journal_abandon("Vulkan was called from a signal handler");
    unsigned sum = sum_bytes(head, size) + (tail_size ? sum_bytes(tail, tail_size) : 0);

    appending = true;
    if (atomic_exchange_explicit(&locked, true, memory_order_acquire)) wait_for_lock();
    uint64_t time = now() - epoch; /* under the lock, so that time never runs backwards */
    head->time = time;
    head->check = (uint16_t)(sum + sum_bytes(&time, sizeof time));
    if (journal_is_open() && put((const char *)head, size) && put(tail, tail_size))
        __atomic_store_n(&header->written, position, __ATOMIC_RELEASE);
    atomic_store_explicit(&locked, false, memory_order_release);
    appending = false;
}

void journal_append(void *record, size_t size) { append(record, size, NULL, 0); }

void journal_append_with_tail(void *record, size_t size, const void *tail, size_t tail_size) {
    uint16_t kept = tail_size < MAX_TAIL ? (uint16_t)tail_size : MAX_TAIL;
    memcpy((char *)record + sizeof(struct head), &kept, sizeof kept);
    append(record, size, tail, kept);
}

bool journal_close(int exit_status) {
    if (state == STATE_IDLE) return false;
    header->ending = W_EXITCODE(exit_status & 0xff, 0);
    if (!journal_reader_is_alive()) journal_abandon("the recorder stopped");
    /* No lock: a record that another thread finishes later belongs to a call that outran exit. */
    exiting_thread = pthread_self();
    enum state expected = STATE_OPEN;
    atomic_compare_exchange_strong(&state, &expected, STATE_CLOSED);
    return journal_reader_is_alive();
}

void journal_forget(void) {
    if (window) munmap(window, WINDOW_SIZE);
    if (header) munmap(header, sizeof *header);
    descriptor_close(&file);
    window = NULL;
    header = NULL;
    state = STATE_IDLE;
    locked = false;
}

static bool has_ended(uint32_t thread) {
    int app_errno = errno;
    bool ended = syscall(SYS_tgkill, getpid(), thread, 0) && errno == ESRCH;
    return errno = app_errno, ended;
}

struct current_call *journal_claim_current_call(uint32_t thread) {
    for (int recycling = 0; recycling < 2; recycling++)
        for (struct current_call *slot = header->threads; slot < header->threads + MAX_THREADS; slot++) {
            uint32_t holder = __atomic_load_n(&slot->thread, __ATOMIC_RELAXED);
            if ((!holder || (recycling && has_ended(holder))) &&
                __atomic_compare_exchange_n(&slot->thread, &holder, thread, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
                return __atomic_store_n(&slot->was_failed, 0, __ATOMIC_RELAXED), slot;
        }
    return NULL;
}
