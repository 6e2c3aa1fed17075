#include "support/shared_table.h"

#include "support/section.h"
#include "support/spin_lock.h"

static struct spin_lock lock;

/* A signal handler that cuts in on the thread that has the lock goes on without it. */
static bool lock_tables(void) { return section_enter() && spin_lock(&lock); }

static uint64_t unlock_tables(bool locked, uint64_t result) {
    if (locked) spin_unlock(&lock), section_leave();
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

void shared_tables_after_fork(void) { spin_unlock(&lock); }
