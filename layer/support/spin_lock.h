/* A lock for what a signal handler may need. Its release is one store, where a mutex's would wait
 * for earlier stores to reach the cache. It starts as zeros. */
#pragma once
#include <stdatomic.h>

#include "system/threads.h"

struct spin_lock { _Atomic uintptr_t thread; };

static inline bool spin_is_mine(struct spin_lock *lock) {
    return atomic_load_explicit(&lock->thread, memory_order_relaxed) == thread_key();
}

/* False if this thread has it already, and so has been interrupted by a handler. Then do not unlock.
 * Sleeping lets a thread of lower priority finish with it. */
static inline bool spin_lock(struct spin_lock *lock) {
    enum { SPINS = 2000, NAP_MICROSECONDS = 20 };
    uintptr_t self = thread_key();
    for (unsigned tries = 0;; tries++) {
        uintptr_t found = atomic_load_explicit(&lock->thread, memory_order_relaxed);
        if (found == self) return false;
        if (!found && atomic_compare_exchange_weak_explicit(&lock->thread, &found, self, memory_order_acquire, memory_order_relaxed))
            return true;
        if (found && tries > SPINS) thread_sleep_on(&lock->thread, found, NAP_MICROSECONDS);
    }
}

static inline void spin_unlock(struct spin_lock *lock) { atomic_store_explicit(&lock->thread, 0, memory_order_release); }
