/* Call stacks. Each distinct one is journalled once, as offsets into files, and then goes by id. */
#pragma once
#include "journal/records.h"
#include "system/code.h"

/* Room for a stack of any allowed depth, under the frames of other layers. */
enum { MOST_LAYER_FRAMES = 32 };

struct stack {
    uint64_t files;      /* tells equal addresses apart when a library has been replaced */
    size_t first, count; /* the addresses before `first` are left out */
    uint32_t layer;      /* the layer above ours whose own call this is, or 0 for the app */
    bool has_script;     /* the thread's Python frames belong to it too */
    uintptr_t addresses[MAX_STACK_FRAMES + MOST_LAYER_FRAMES + 16];
};

void stacks_start(unsigned frames); /* how many to keep */

/* Takes the stack of this layer's caller, with `extra` more frames than are kept. If that returns
 * true, it must be followed by one of the next two. */
bool stack_take(struct stack *stack, size_t extra);
uint32_t stack_finish(const struct stack *stack); /* its id, or 0 if there is nothing to keep */
void stack_drop(void);

/* A stack of just one function. 0 if stacks are off. */
uint32_t stack_of_function(const void *function);

/* In a signal handler: the stack of what it interrupted. */
uint32_t stack_of_fault(const struct registers *registers);

/* The id of the file that holds an address, or 0. */
uint32_t stack_module_id(uintptr_t address);

bool address_is_ours(uintptr_t address);

/* Given any address in the Vulkan loader, the next two can tell its calls from a driver's. */
void stacks_note_loader(const void *address);
bool address_is_in_loader(uintptr_t address);
bool loader_is_on_stack(void);

/* In a forked child: ids belong to the parent's journal. */
void stacks_forget(void);
