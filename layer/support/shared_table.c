#include "support/shared_table.h"

#include <pthread.h>

#include "support/section.h"

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;

/* A signal handler that cuts in on the lock's holder goes on without it. */
static bool lock_tables(void) { return section_enter() && !pthread_mutex_lock(&lock); }

static uint64_t unlock_tables(bool locked, uint64_t result) {
    if (locked) {
        pthread_mutex_unlock(&lock);
        section_leave();
    }
    return result;
}

uint64_t shared_get(const struct table *table, uint64_t key) {
    bool locked = lock_tables();
    return unlock_tables(locked, table_get(table, key));
}

bool shared_put(struct table *table, uint64_t key, uint64_t value) {
    bool locked = lock_tables();
    return unlock_tables(locked, table_put(table, key, value));
}

uint64_t shared_take(struct table *table, uint64_t key) {
    bool locked = lock_tables();
    return unlock_tables(locked, table_take(table, key));
}

void shared_tables_after_fork(void) { lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP; }
