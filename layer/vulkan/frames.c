#include "vulkan/frames.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "simulate/simulation.h"
#include "vulkan/properties.h"

enum { ALWAYS_SAMPLED_FRAMES = 256, SAMPLE_INTERVAL_MS = 20 };

/* A sample costs system calls, so fast frames share one. A short run has all of its frames sampled. */
static bool sample_is_due(void) {
    static _Atomic uint64_t frames, last_ms;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    uint64_t ms = (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
    if (++frames > ALWAYS_SAMPLED_FRAMES && ms < last_ms + SAMPLE_INTERVAL_MS) return false;
    last_ms = ms;
    return true;
}

static uint64_t resident_bytes(void) {
    char pages[64] = "";
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0) return 0;
    const char *resident = read(file, pages, sizeof pages - 1) > 0 ? strchr(pages, ' ') : NULL;
    close(file);
    return resident ? strtoull(resident, NULL, 10) * (uint64_t)getpagesize() : 0;
}

void record_frame(struct call *call) {
    if (!journal_is_open()) return;
    bool sampled = sample_is_due();
    if (sampled && call->dispatch->has_budget) sample_budgets(call);
    RECORD(call, frame_record, RECORD_FRAME, .rss = sampled ? resident_bytes() : 0);
}

void record_submit(struct call *call) {
    if (call->dispatch->simulation) simulate_submit(call);
    record_frame(call);
}
