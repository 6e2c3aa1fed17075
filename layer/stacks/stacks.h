/* Call stacks. Each distinct one is journalled once, as offsets into files, and then goes by id. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

void stacks_start(unsigned frames);

/* The caller's stack, or a stack of just one function. 0 if stacks are off. */
uint32_t stack_here(void);
uint32_t stack_of_function(const void *function);

/* Given any address in the Vulkan loader, the next two can tell its calls from a driver's. */
void stacks_note_loader(const void *address);
bool address_is_in_loader(const void *address);
bool loader_is_on_stack(void);

/* In a forked child: ids belong to the parent's journal. */
void stacks_forget(void);
