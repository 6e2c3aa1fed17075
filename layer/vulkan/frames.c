#include "vulkan/frames.h"

#include <string.h>

#include "vulkan/intercept.h"
#include "system/process.h"
#include "vulkan/properties.h"
#include "vulkan/sampling.h"

static uint64_t sample_rss(void) {
    if (!sample_begin(SAMPLE_RSS)) return 0;
    uint64_t bytes = process_resident_bytes();
    sample_end(SAMPLE_RSS);
    return bytes;
}

void record_frame(struct call *call) {
    if (!journal_is_open()) return;
    bool has_budgets = sample_budgets(call);
    RECORD(call, frame_record, RECORD_FRAME, .rss = sample_rss(), .has_budgets = has_budgets);
}

static void record_mark(const struct call *call, const VkDebugUtilsLabelEXT *label) {
    static const char PREFIX[] = "vk-trace:";
    const char *name = label ? label->pLabelName : NULL;
    if (!name || strncmp(name, PREFIX, sizeof PREFIX - 1) || !thread_origin(call->thread).root) return;
    name += sizeof PREFIX - 1;
    struct mark_record record = {.head.kind = RECORD_MARK};
    journal_append_with_tail(&record, sizeof record, name, strlen(name));
}

INTERCEPT(vkQueueInsertDebugUtilsLabelEXT) {
    record_mark(call, pLabelInfo);
    next(queue, pLabelInfo);
}

INTERCEPT(vkQueueBeginDebugUtilsLabelEXT) {
    record_mark(call, pLabelInfo);
    next(queue, pLabelInfo);
}
