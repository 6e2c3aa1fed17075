#include "support/table.h"

#include <stdlib.h>
#include <string.h>

#include "system/memory.h"

static const uint64_t GOLDEN_RATIO = 0x9e3779b97f4a7c15u;

static size_t home(const struct table *table, uint64_t key) {
    return (key * GOLDEN_RATIO >> 32) & (table->capacity - 1);
}

/* The key's slot, or the empty one where it belongs. */
static struct slot *probe(const struct table *table, uint64_t key) {
    size_t at = home(table, key);
    while (table->slots[at].key && table->slots[at].key != key)
        at = (at + 1) & (table->capacity - 1);
    return &table->slots[at];
}

static bool grow(struct table *table) {
    struct table larger = *table;
    larger.capacity = table->capacity ? table->capacity * 2 : 16;
    size_t size = larger.capacity * sizeof *larger.slots;
    larger.slots = table->is_off_heap ? pages_new(size, false) : calloc(1, size);
    if (!larger.slots) return false;
    TABLE_EACH(slot, table) *probe(&larger, slot->key) = *slot;
    table_clear(table);
    *table = larger;
    return true;
}

uint64_t table_get(const struct table *table, uint64_t key) {
    return table->count ? probe(table, key)->value : 0;
}

bool table_put(struct table *table, uint64_t key, uint64_t value) {
    if (table->count * 2 >= table->capacity && !grow(table)) return false;
    struct slot *slot = probe(table, key);
    table->count += !slot->key;
    *slot = (struct slot){key, value};
    return true;
}

uint64_t table_take(struct table *table, uint64_t key) {
    if (!table->count) return 0;
    struct slot *found = probe(table, key);
    uint64_t value = found->value;
    if (!value) return 0;

    /* Pull later entries back over the hole, so that no probe ends early. */
    size_t mask = table->capacity - 1, hole = (size_t)(found - table->slots);
    for (size_t at = (hole + 1) & mask; table->slots[at].key; at = (at + 1) & mask) {
        if (((at - home(table, table->slots[at].key)) & mask) >= ((at - hole) & mask)) {
            table->slots[hole] = table->slots[at];
            hole = at;
        }
    }
    table->slots[hole] = (struct slot){0};
    table->count--;
    return value;
}

void table_clear(struct table *table) {
    if (table->is_off_heap) pages_free(table->slots, table->capacity * sizeof *table->slots);
    else free(table->slots);
    *table = (struct table){.is_off_heap = table->is_off_heap};
}

void table_free_values(struct table *table) {
    TABLE_EACH(slot, table) free((void *)slot->value);
    table_clear(table);
}

static uint64_t mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * GOLDEN_RATIO;
    return hash ^ hash >> 29;
}

uint64_t hash_bytes(const void *bytes, size_t size) {
    uint64_t hash = size;
    const unsigned char *at = bytes;
    uint64_t word;
    for (; size >= sizeof word; at += sizeof word, size -= sizeof word) memcpy(&word, at, sizeof word), hash = mix(hash, word);
    if (size) word = 0, memcpy(&word, at, size), hash = mix(hash, word);
    return hash ? hash : 1;
}
