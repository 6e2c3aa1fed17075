/* Walks this thread's stack. Where a step is in doubt the walk ends: it never faults. */
#pragma once
#include <stddef.h>
#include <stdint.h>

/* Return addresses, innermost first. `files` gets a digest of the identities of their modules. */
size_t unwind(uintptr_t *addresses, size_t most, uint64_t *files);

/* The start of the function that one of them is in, or 0. */
uintptr_t function_returned_to(uintptr_t address);

/* The same for an interrupted thread, starting with the instruction that it was at. `most` is above 0. */
struct registers;
size_t unwind_fault(const struct registers *registers, uintptr_t *addresses, size_t most, uint64_t *files);
