#include "options/sanitize/watch.h"

#include "journal/recorder.h"
#include "stacks/stacks.h"
#include "support/spin_lock.h"
#include "system/faults.h"
#include "system/memory.h"

enum { MOST_WATCHES = 1 << 15 };

static struct watch {
    bool is_taken;
    atomic_bool has_faulted[2];
    _Atomic uintptr_t start, end, open_start, open_end;
    struct spin_lock lock; /* keeps the rest, and the pages, as they are while a fault is mended */
    struct watched watched;
    uintptr_t last_instruction;
} watches[MOST_WATCHES];
static atomic_size_t most_used;

/* ---- In the signal handler ---- */

static bool has(const struct watch *watch, uintptr_t address) {
    return address < watch->end && address >= watch->start && (address < watch->open_start || address >= watch->open_end);
}

static struct watch *watch_at(uintptr_t address) {
    for (struct watch *watch = watches, *end = watches + most_used; watch < end; watch++)
        if (has(watch, address)) return watch;
    return NULL;
}

static void report(struct watch *watch, const struct fault *fault, uint32_t stack) {
    struct watched it = watch->watched;
    if (!it.device->id || watch->last_instruction == fault->instruction) return; /* one overrun may cross many pages */
    struct stray_record record = {{.kind = RECORD_STRAY}, {.thread = thread_id(), .root = it.device->id, .stack = stack},
                                  it.view, (int64_t)(fault->address - it.base), 1, fault->kind};
    journal_append(&record, sizeof record);
    watch->has_faulted[fault->address >= it.base + it.mapped_end] = true;
    watch->last_instruction = fault->instruction;
}

static bool mend(const struct fault *fault) {
    uint32_t stack = stack_of_fault(fault->registers);
    struct watch *watch = watch_at(fault->address);
    if (!watch || !spin_lock(&watch->lock)) return false;
    uintptr_t page = fault->address - fault->address % page_size();
    bool is_mended = false;
    if (has(watch, fault->address)) { /* it may have been freed meanwhile */
        report(watch, fault, stack);
        is_mended = pages_open((struct span){page, page + page_size()});
    }
    spin_unlock(&watch->lock);
    return is_mended;
}

static bool is_ours(uintptr_t address) { return watch_at(address); }
static void mended(void) { await_verdict(thread_id()); }
static void passing_on(void) { journal_note_guarding(GUARDING_SAW_OTHER_FAULT); }

/* ---- Outside it ---- */

struct watch *watch_new(void) {
    static const struct fault_handler HANDLER = {is_ours, mend, mended, passing_on};
    struct watch *watch = watches;
    while (watch->is_taken)
        if (++watch == watches + MOST_WATCHES) return NULL;
    if (watch == watches + most_used) most_used++;
    watch->is_taken = true;
    watch->has_faulted[0] = watch->has_faulted[1] = false;
    faults_watch(&HANDLER);
    journal_note_guarding(GUARDING);
    return watch;
}

void watch_set(struct watch *watch, struct watched watched, struct span reserved, struct span open) {
    spin_lock(&watch->lock);
    watch->watched = watched, watch->last_instruction = 0;
    watch->open_start = open.start;
    watch->open_end = open.end;
    watch->start = reserved.start;
    watch->end = reserved.end;
    spin_unlock(&watch->lock);
}

void watch_free(struct watch *watch) {
    watch_set(watch, (struct watched){0}, (struct span){0}, (struct span){0});
    watch->is_taken = false;
}

bool watch_has_faulted(const struct watch *watch, bool after) { return watch && watch->has_faulted[after]; }

void watches_after_fork(void) {
    for (size_t at = 0; at < most_used; at++) spin_unlock(&watches[at].lock);
    faults_after_fork();
}
