/* The modules that are loaded, which are the program and its libraries, and the stacks through them. */
#pragma once
#include "support/sizes.h"

/* ---- Modules, each known by any address in it ---- */

struct module_facts {
    struct span span; /* empty for code made at run time, and for what is no address at all */
    uint64_t key;     /* tells it from others that have had its addresses */
    uintptr_t bias;   /* what loading has added to the addresses in its file */
    const void *build_id;
    size_t build_id_size;
};

/* They hold while the module stays loaded, as one does that this thread will return to. */
struct module_facts module_facts(uintptr_t address);

/* Its file's full name, which may be put in the buffer. */
const char *module_path(uintptr_t address, char *buffer, size_t size);

bool module_is_the_program(uintptr_t address);
void module_keep_loaded(uintptr_t address);

/* What that module exports or, for the address 0, the process. */
void *module_symbol(uintptr_t address, const char *name);

/* ---- Stacks. Where a step is in doubt the walk ends: it never faults. ---- */

/* This thread's return addresses, innermost first. `files` gets a digest of their modules. */
size_t unwind(uintptr_t *addresses, size_t most, uint64_t *files);

/* The same in a signal handler, from the instruction that was interrupted. `most` is above 0. The
 * handler may ask for the facts and paths of those addresses. */
struct registers;
size_t unwind_fault(const struct registers *registers, uintptr_t *addresses, size_t most, uint64_t *files);

/* The start of the function that a return address is in, or 0. */
uintptr_t function_returned_to(uintptr_t address);
