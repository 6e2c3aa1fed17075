#include "journal/journal.h"

#include <errno.h>
#include <string.h>

#include "support/say.h"
#include "support/spin_lock.h"
#include "system/channel.h"
#include "system/journal_file.h"

/* Only one window of the ring is mapped at a time, so the app's RSS does not follow the journal. */
enum { WINDOW_SIZE = 256 * 1024, STEPS_BETWEEN_LOOKS = 50 };

enum state { STATE_IDLE, STATE_OPEN, STATE_ABANDONED, STATE_CLOSED };

/* One lock orders all threads' records, and is held only for a copy. A record therefore counts
 * whole or not at all, whenever the process dies. */
static struct spin_lock lock;
static _Atomic enum state state;
static _Atomic uintptr_t exiting_thread;
static struct journal_header *header;
static char *window;
static uint64_t position, window_end, epoch;

bool journal_open(const char *path, struct config *settings) {
    void *mapped;
    const char *failure = journal_file_open(path, LOCK_APP, sizeof *header, &mapped);
    if (failure) return say("cannot map the journal %s: %s; the app runs untraced", path, failure), false;
    header = mapped;
    *settings = header->config;
    position = window_end = header->written;
    header->epoch = epoch = clock_now();
    state = STATE_OPEN;
    return true;
}

bool journal_is_open(void) {
    return atomic_load_explicit(&state, memory_order_acquire) == STATE_OPEN;
}

static void abandon(const char *reason, const char *detail) {
    enum state expected = STATE_OPEN;
    if (!atomic_compare_exchange_strong(&state, &expected, STATE_ABANDONED)) return;
    if (header->lost[0]) return; /* the recorder gave up first, and has said why */
    strncat(header->lost, reason, sizeof header->lost / 2 - 1);
    strncat(header->lost, detail, sizeof header->lost / 2);
    say_both(header->lost, "; the trace is incomplete and the app runs on");
}

void journal_abandon(const char *reason) { abandon(reason, ""); }

bool journal_keep_waiting(struct patience *patience) {
    uint64_t heartbeat = __atomic_load_n(&header->heartbeat, __ATOMIC_RELAXED);
    if (heartbeat != patience->heartbeat) *patience = (struct patience){.heartbeat = heartbeat};
    if (++patience->idle_steps % STEPS_BETWEEN_LOOKS == 0 && channel_is_deadlocked()) {
        say_both("cannot wait for the recorder from inside the dynamic loader", "; recorder=worker can");
        return false;
    }
    if (patience->idle_steps < 60 * 1000 / PATIENCE_STEP_MS) return true;
    say_both("the recorder has made no progress", " for 60 seconds");
    return false;
}

static bool wait_for_room(uint64_t end) {
    struct patience patience = {0};
    while (journal_is_open() && !header->lost[0] && channel_is_alive()) {
        if (end - __atomic_load_n(&header->released, __ATOMIC_ACQUIRE) <= JOURNAL_CAPACITY)
            return true;
        if (!journal_keep_waiting(&patience)) break;
        thread_sleep(PATIENCE_STEP_MS * 1000);
    }
    journal_abandon("the recorder stopped");
    return false;
}

__attribute__((cold)) static bool advance_window(void) {
    int app_errno = errno, held = cancellation_hold();
    uint64_t start = position - position % WINDOW_SIZE, end = start + WINDOW_SIZE;
    if (wait_for_room(end)) {
        size_t fresh = position < JOURNAL_CAPACITY ? end - position : 0; /* or else the ring has been round */
        const char *failure = journal_file_slide(JOURNAL_HEADER_SIZE + start % JOURNAL_CAPACITY, WINDOW_SIZE, fresh, &window);
        if (failure) abandon("cannot extend the journal: ", failure);
        else window_end = end;
    }
    cancellation_resume(held);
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

static void note_late_call(void) {
    if (state == STATE_CLOSED && exiting_thread == thread_key()) {
        exiting_thread = 0;
        say_both("Vulkan calls made after the last exit handler", " are not in the trace");
    }
}

static void append(struct head *head, size_t size, const void *tail, size_t tail_size) {
    if (!journal_is_open()) return note_late_call();
    unsigned sum = sum_bytes(head, size) + (tail_size ? sum_bytes(tail, tail_size) : 0);
    /* A handler may call exit, and so Vulkan, on a thread that is part-way through a record. */
    if (!spin_lock(&lock)) return journal_abandon("Vulkan was called from a signal handler");
    uint64_t time = clock_now() - epoch; /* under the lock, so that time never runs backwards */
    head->time = time;
    head->check = (uint16_t)(sum + sum_bytes(&time, sizeof time));
    if (journal_is_open() && put((const char *)head, size) && put(tail, tail_size))
        __atomic_store_n(&header->written, position, __ATOMIC_RELEASE);
    spin_unlock(&lock);
}

bool journal_is_interrupted(void) { return spin_is_mine(&lock); }

void journal_append(void *record, size_t size) { append(record, size, NULL, 0); }

void journal_append_with_tail(void *record, size_t size, const void *tail, size_t tail_size) {
    uint16_t kept = tail_size < MAX_TAIL ? (uint16_t)tail_size : MAX_TAIL;
    memcpy((char *)record + sizeof(struct head), &kept, sizeof kept);
    append(record, size, tail, kept);
}

bool journal_close(int ending) {
    if (state == STATE_IDLE) return false;
    header->ending = ending;
    if (!channel_is_alive()) journal_abandon("the recorder stopped");
    /* No lock: a record that another thread finishes later belongs to a call that outran exit. */
    exiting_thread = thread_key();
    enum state expected = STATE_OPEN;
    atomic_compare_exchange_strong(&state, &expected, STATE_CLOSED);
    return channel_is_alive();
}

void journal_forget(void) {
    journal_file_close();
    header = NULL;
    state = STATE_IDLE;
    spin_unlock(&lock);
}

void journal_note_guarding(enum guarding guarding) {
    if (journal_is_open()) __atomic_fetch_or(&header->guarding, guarding, __ATOMIC_RELAXED);
}

struct current_call *journal_claim_current_call(uint32_t thread) {
    for (int recycling = 0; recycling < 2; recycling++)
        for (struct current_call *slot = header->threads; slot < header->threads + MAX_THREADS; slot++) {
            uint32_t taker = __atomic_load_n(&slot->thread, __ATOMIC_RELAXED);
            if ((!taker || (recycling && thread_has_ended(taker))) &&
                __atomic_compare_exchange_n(&slot->thread, &taker, thread, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
                return __atomic_store_n(&slot->was_failed, 0, __ATOMIC_RELAXED), slot;
        }
    return NULL;
}
