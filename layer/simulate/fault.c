/* The `fail` setting. */
#include "simulate/simulate.h"
#include "vulkan/call.h"
#include "vulkan/neighbours.h"

bool fault_count(struct thread *thread, struct dispatch *owner) {
    static _Atomic uint64_t calls;
    if (!owner->id) return false;
    uint64_t number = ++calls;
    if (number < config.fail_first || number > config.fail_last) return false;

    struct fault_record record = {
        .head.kind = RECORD_FAULT, .origin = thread_origin(thread), .number = number};
    record.origin.owner = owner->id;
    record.origin.stack = callers_stack(owner, record.origin.command);
    journal_append(&record, sizeof record);
    NOTE_WHEREABOUTS(thread, was_faulted, true);
    return true;
}
