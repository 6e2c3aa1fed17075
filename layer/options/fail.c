/* The setting `fail`. */
#include "calls/neighbours.h"
#include "options/option.h"

/* Counts one call of the kind that is set, and says whether to fail it. */
static bool is_due(struct thread *thread, struct dispatch *root) {
    static _Atomic uint64_t calls;
    if (!root->id) return false;
    uint64_t number = ++calls;
    if (number < config.fail_first || number > config.fail_last) return false;

    struct injected_record record = {.head.kind = RECORD_INJECTED, .origin = thread_origin(thread), .number = number};
    record.origin.root = root->id;
    record.origin.stack = callers_stack(root, record.origin.command);
    journal_append(&record, sizeof record);
    NOTE_CURRENT(thread, was_failed, true);
    return true;
}

static bool fails(struct call *call, enum fail_kind kind) { return config.fail_kind == kind && is_due(call->thread, call->dispatch); }

INSTEAD(vkAllocateMemory) {
    return fails(call, FAIL_DEVICE) ? VK_ERROR_OUT_OF_DEVICE_MEMORY : next(device, pAllocateInfo, pAllocator, pMemory);
}

INSTEAD(vkMapMemory) { return fails(call, FAIL_MAP) ? VK_ERROR_MEMORY_MAP_FAILED : next(device, memory, offset, size, flags, ppData); }
INSTEAD(vkMapMemory2) { return fails(call, FAIL_MAP) ? VK_ERROR_MEMORY_MAP_FAILED : next(device, pMemoryMapInfo, ppData); }

static void on_start(void) { hooks.refuses_host = config.fail_kind == FAIL_HOST ? is_due : NULL; }
static bool on_open(struct dispatch *dispatch, void **state) { return open_if(config.fail_kind, state, 0); }

HOOKS = {.start = on_start, .open = on_open};
