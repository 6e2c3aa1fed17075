#include "calls/call.h"

#include "calls/neighbours.h"
#include "journal/recorder.h"

static _Thread_local struct thread current;

struct thread *this_thread(void) {
    struct thread *thread = &current;
    if (!thread->id) thread->id = thread_id();
    return thread;
}

void call_forget_thread(void) { current.id = 0, current.current_call = NULL; }

__attribute__((cold)) static void find_current_call(struct thread *thread) {
    static _Thread_local struct current_call unseen;
    if (journal_is_open()) thread->current_call = journal_claim_current_call(thread->id) ?: &unseen;
}

static void note_command(struct thread *thread) {
    NOTE_CURRENT(thread, command, thread->marker.command);
    NOTE_CURRENT(thread, stack, thread->marker.stack);
}

/* The thread is above its callback's frame, so an exception or a longjmp has left that call. */
static void abandon_call(struct thread *thread) {
    call_leave(&(struct call){.thread = thread}, VK_RESULT_MAX_ENUM);
}

void call_begin(struct call *call, struct dispatch *dispatch, unsigned command, uint64_t subject) {
    struct thread *thread = this_thread();
    if (thread->callback_frame && (uintptr_t)call > thread->callback_frame) abandon_call(thread);
    *call = (struct call){.thread = thread,
                          .dispatch = dispatch,
                          .outer = thread->marker,
                          .outer_callback_frame = thread->callback_frame};
    thread->marker = (struct marker){.subject = subject,
                                     .root = dispatch->id,
                                     .command = (uint16_t)command,
                                     .depth = (uint8_t)(call->outer.depth + 1)};
    thread->has_entered = true;
    thread->callback_frame = 0;
    if (call->outer_callback_frame) RECORD(call, reentry_record, RECORD_REENTRY);
    if (!thread->current_call) find_current_call(thread);
    note_command(thread);
}

PFN_vkVoidFunction call_enter(struct call *call, struct dispatch *dispatch, unsigned command,
                              uint64_t subject) {
    call_begin(call, dispatch, command, subject);
    return dispatch_next(dispatch, command);
}

void call_leave(struct call *call, VkResult result) {
    struct thread *thread = call->thread;
    if (result < 0) call_origin(call), call_wants_return(call), thread->has_failed = true;
    if (thread->marker.wants_return && thread->marker.root) {
        struct return_record record = {.head.kind = RECORD_RETURN,
                                       .origin = thread_origin(thread),
                                       .result = result,
                                       .value = call->return_value};
        record.origin.stack = thread->marker.stack;
        if (thread->marker.is_above_loader) record.origin.flags |= ORIGIN_INTERPOSED;
        journal_append(&record, sizeof record);
    }
    thread->marker = call->outer;
    thread->callback_frame = call->outer_callback_frame;
    note_command(thread);
}

struct origin thread_origin(const struct thread *thread) {
    return (struct origin){.thread = thread->id,
                           .root = thread->marker.root,
                           .command = thread->marker.command,
                           .depth = thread->marker.depth,
                           .flags = thread->has_entered ? 0 : ORIGIN_DRIVER_THREAD};
}

struct origin call_origin(struct call *call) {
    struct marker *marker = &call->thread->marker;
    struct origin origin = thread_origin(call->thread);
    if (!marker->stack && origin.root) {
        marker->stack = callers_stack(call->dispatch, origin.command);
        NOTE_CURRENT(call->thread, stack, marker->stack);
    }
    origin.stack = marker->stack;
    return origin;
}

void call_record(struct call *call, void *record, size_t size) {
    if (!call->thread->marker.root) return;
    journal_append(record, size);
    await_verdict(call->thread->id);
}
