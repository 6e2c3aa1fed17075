/* A table that any thread may use, in a signal handler or across a fork too. */
#pragma once
#include "support/table.h"

uint64_t shared_get(const struct table *table, uint64_t key);
bool shared_put(struct table *table, uint64_t key, uint64_t value);
uint64_t shared_take(struct table *table, uint64_t key);

void shared_tables_after_fork(void);
