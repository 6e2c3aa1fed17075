/* Marks the command that each thread is in, and writes records on that call's behalf. */
#pragma once
#include "calls/dispatch.h"
#include "journal/journal.h"

/* By value, not a pointer into the stack: an exception or longjmp may unwind through a call. */
struct marker {
    uint64_t subject;
    uint32_t root;
    uint32_t stack;   /* taken once, when first needed */
    uint16_t command; /* 0 between commands */
    uint8_t depth;
    bool wants_return; /* the recorder has something to settle when the call returns */
    bool is_above_loader; /* it began there */
};

struct thread {
    struct marker marker;
    uintptr_t callback_frame; /* set while inside one of the app's allocator functions */
    struct current_call *current_call; /* NULL until its first traced command */
    struct call *creation;             /* a vkCreateInstance that began above the loader, until it reaches the layer */
    uint32_t id;
    bool has_entered;
    bool has_failed; /* some call has, since this was cleared */
};

/* Read only after the process has died, so the order of these stores does not matter. */
#define NOTE_CURRENT(thread, field, value) \
    ((thread)->current_call ? __atomic_store_n(&(thread)->current_call->field, value, __ATOMIC_RELAXED) : (void)0)

struct call {
    struct thread *thread;
    struct dispatch *dispatch;
    struct marker outer;
    uintptr_t outer_callback_frame;
    uint64_t return_value; /* for the return record */
};

struct thread *this_thread(void);
void call_forget_thread(void);

void call_begin(struct call *call, struct dispatch *dispatch, unsigned command, uint64_t subject);

/* The same, and returns the command's function in the chain below. */
PFN_vkVoidFunction call_enter(struct call *call, struct dispatch *dispatch, unsigned command,
                              uint64_t subject);
void call_leave(struct call *call, VkResult result);

static inline void call_wants_return(struct call *call) { call->thread->marker.wants_return = true; }

struct origin thread_origin(const struct thread *thread);

/* With the app's stack. */
struct origin call_origin(struct call *call);

/* Journals what a call did, and lets the rules stop it. */
void call_record(struct call *call, void *record, size_t size);

#define RECORD(call, type, KIND, ...)                                                            \
    call_record(call,                                                                            \
                &(struct type){.head.kind = KIND, .origin = call_origin(call), __VA_ARGS__},     \
                sizeof(struct type))
