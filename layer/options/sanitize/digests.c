/* Digests of mapped bytes, by which the recorder tells whether the host has changed what work still reads.
 * No page is closed for that: a system call that writes to the mapping must go on working. */
#include <errno.h>
#include <string.h>

#include "options/sanitize/sanitizer.h"
#include "options/sanitize/view.h"
#include "support/digest.h"

static struct contents contents_of(struct sanitizer *sanitizer, const struct mapped_range *range) {
    const struct view *view = (void *)table_get(&sanitizer->views, range->memory);
    if (!view || range->start < view->mapped.start || range->end > view->mapped.end) return (struct contents){0};
    const char *bytes = (char *)(view->drivers + range->start);
    uint32_t word = 0;
    memcpy(&word, bytes, least(sizeof word, range->end - range->start));
    return (struct contents){digest_of(bytes, range->end - range->start), word};
}

/* Under the lock, so that no mapping ends meanwhile, and no other thread returns from a wait for the same work. */
static void take_all(struct call *call, struct origin origin, VkDeviceMemory memory) {
    static struct ranges wanted;
    static struct contents found[MAX_RANGES];
    struct sanitizer *sanitizer = sanitizer_of(call->dispatch);
    struct question question = {.kind = QUESTION_RANGES, .device = call->dispatch->id};
    do {
        struct check_record check = {{.kind = RECORD_CHECK}, origin, HANDLE(memory), sanitizer->is_software};
        journal_append(&check, sizeof check);
        if (!journal_is_open() || !recorder_ask(&question, &wanted, sizeof wanted)) wanted = (struct ranges){0};
        for (uint32_t i = 0; i < wanted.count; i++) found[i] = contents_of(sanitizer, &wanted.items[i]);
        struct digests_record record = {{.kind = RECORD_DIGESTS}, 0, origin};
        if (wanted.count) journal_append_with_tail(&record, sizeof record, found, wanted.count * sizeof *found);
        sanitizer->has_samples = wanted.has_samples;
    } while (wanted.has_more);
}

static void take(struct call *call, bool only_again, VkDeviceMemory memory) {
    if (!sanitizer_of(call->dispatch)) return; /* ../use/ is on for `waste` too */
    int app_errno = errno;
    struct origin origin = memory ? call_origin(call) : thread_origin(call->thread); /* no stack can be taken under the lock */
    if (!origin.root || !journal_is_open() || !lock_views()) return;
    bool is_due = !only_again || sanitizer_of(call->dispatch)->has_samples;
    if (is_due) take_all(call, origin, memory);
    unlock_views();
    if (is_due) await_verdict(call->thread->id);
    errno = app_errno;
}

void digests_take(struct call *call, VkDeviceMemory memory) { take(call, false, memory); }
void digests_take_again(struct call *call, VkDeviceMemory memory) { take(call, true, memory); }
