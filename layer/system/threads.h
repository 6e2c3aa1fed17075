/* Threads and clocks. All but the mutex may be used in a signal handler. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

uint32_t thread_id(void);   /* as a debugger shows it */
uintptr_t thread_key(void); /* not 0, and cheaper */
bool thread_is_main(void);
bool thread_has_ended(uint32_t id);

/* Under a second. The second sleeps only while the word has that value, and the third ends such a
 * sleep. The app cannot cancel a thread in these, */
void thread_sleep(unsigned microseconds);
void thread_sleep_on(const void *word, uintptr_t value, unsigned microseconds);
void thread_wake_one(const void *word);

/* nor between these. The second takes what the first returned. */
int cancellation_hold(void);
void cancellation_resume(int held);

/* In nanoseconds. The first is the clock of Python's time.monotonic_ns. */
uint64_t clock_now(void);
uint64_t clock_of_thread(void);

/* It starts as zeros, and needs no destroying. */
struct mutex { uint64_t state[6]; };
void mutex_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);
