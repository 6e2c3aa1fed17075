/* The `fail` setting. */
#include "options/option.h"
#include "calls/call.h"
#include "calls/neighbours.h"

bool fault_count(struct thread *thread, struct dispatch *root) {
    static _Atomic uint64_t calls;
    if (!root->id) return false;
    uint64_t number = ++calls;
    if (number < config.fail_first || number > config.fail_last) return false;

    struct injected_record record = {
        .head.kind = RECORD_INJECTED, .origin = thread_origin(thread), .number = number};
    record.origin.root = root->id;
    record.origin.stack = callers_stack(root, record.origin.command);
    journal_append(&record, sizeof record);
    NOTE_CURRENT(thread, was_failed, true);
    return true;
}
