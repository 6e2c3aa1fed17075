#include "support/digest.h"

#include <string.h>

#include "support/table.h"

/* Each step is one to one, and four run side by side. */
uint64_t digest_of(const char *bytes, size_t size) {
    uint64_t lanes[5] = {0};
    size_t at = 0;
    for (uint64_t words[4]; at + sizeof words <= size; at += sizeof words) {
        memcpy(words, bytes + at, sizeof words);
        for (int i = 0; i < 4; i++) {
            uint64_t mixed = (lanes[i] ^ words[i]) * 0x9e3779b97f4a7c15;
            lanes[i] = mixed ^ mixed >> 32;
        }
    }
    lanes[4] = HASH(hash_bytes(bytes + at, size - at), size);
    return hash_bytes(lanes, sizeof lanes);
}
