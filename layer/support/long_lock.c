#include "support/long_lock.h"

#include "system/threads.h"

enum { NAP_MICROSECONDS = 20000 };

bool long_lock(struct long_lock *lock, uint32_t thread) {
    for (uintptr_t found = 0;;) {
        if (atomic_compare_exchange_strong(&lock->holder, &found, thread)) return true;
        if (found == thread) return false;
        if (!found || thread_has_ended((uint32_t)found)) continue; /* to take it over */
        lock->sleepers++;
        thread_sleep_on(&lock->holder, found, NAP_MICROSECONDS);
        lock->sleepers--;
        found = 0;
    }
}

void long_unlock(struct long_lock *lock) {
    lock->holder = 0;
    if (lock->sleepers) thread_wake_one(&lock->holder);
}
