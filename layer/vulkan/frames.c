#include "vulkan/frames.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "simulate/simulate.h"
#include "vulkan/properties.h"
#include "vulkan/sampling.h"

static uint64_t resident_bytes(void) {
    char pages[64] = "";
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0) return 0;
    const char *resident = read(file, pages, sizeof pages - 1) > 0 ? strchr(pages, ' ') : NULL;
    close(file);
    return resident ? strtoull(resident, NULL, 10) * (uint64_t)getpagesize() : 0;
}

static uint64_t sample_rss(void) {
    if (!sample_begin(SAMPLE_RSS)) return 0;
    uint64_t bytes = resident_bytes();
    sample_end(SAMPLE_RSS);
    return bytes;
}

void record_frame(struct call *call) {
    if (!journal_is_open()) return;
    bool has_budgets = sample_budgets(call);
    RECORD(call, frame_record, RECORD_FRAME, .rss = sample_rss(), .has_budgets = has_budgets);
}

void record_submit(struct call *call) {
    profile_check_writes(call);
    record_frame(call);
}
