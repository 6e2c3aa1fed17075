#include "linux/pages.h"

#include <stdatomic.h>
#include <stdio.h>

static atomic_size_t claimed;

static size_t most_mappings(void) {
    static atomic_size_t limit;
    if (!limit) {
        size_t mappings = 65530;
        FILE *setting = fopen("/proc/sys/vm/max_map_count", "rec");
        if (setting && fscanf(setting, "%zu", &mappings) != 1) mappings = 65530;
        if (setting) fclose(setting);
        limit = mappings / 4 * 3;
    }
    return limit;
}

bool mappings_claim(size_t count) {
    if ((claimed += count) <= most_mappings()) return true;
    return mappings_release(count), false;
}

void mappings_release(size_t count) { claimed -= count; }
