/* A hash table from non-zero 64-bit keys to non-zero 64-bit values. Callers lock it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct table {
    struct slot { uint64_t key, value; } *slots;
    size_t capacity; /* zero or a power of two */
    size_t count;
    bool is_off_heap; /* for a signal handler. Keep no pointer there: a leak checker would not see it */
};

uint64_t table_get(const struct table *table, uint64_t key);       /* 0 if absent */
bool table_put(struct table *table, uint64_t key, uint64_t value); /* false if out of memory */
uint64_t table_take(struct table *table, uint64_t key);            /* removes; 0 if absent */
void table_clear(struct table *table);
void table_free_values(struct table *table); /* and clears it */

/* Digests that are never 0. */
uint64_t hash_bytes(const void *bytes, size_t size);
#define HASH(...) hash_bytes((uint64_t[]){__VA_ARGS__}, sizeof((uint64_t[]){__VA_ARGS__}))

#define TABLE_EACH(slot_, table_)                                                      \
    for (struct slot *slot_ = (table_)->slots;                                         \
         slot_ && slot_ < (table_)->slots + (table_)->capacity; slot_++)               \
        if (slot_->key)
