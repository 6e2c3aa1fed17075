/* The program and the libraries that are loaded. */
#pragma once
#include <link.h>
#include <stdbool.h>
#include <stdint.h>

#include "journal/records.h"

struct span { uintptr_t start, end; };

static inline bool within(struct span span, uintptr_t address) {
    return address - span.start < span.end - span.start;
}

/* Calls `visit` with the file that holds an address, which cannot be unloaded meanwhile, and the
 * segment. False for code made at run time, and for what is no address at all. */
typedef void module_visitor(const struct dl_phdr_info *module, const ElfW(Phdr) *segment, void *argument);
bool module_visit(uintptr_t address, module_visitor *visit, void *argument);

/* How many bytes of a file can be read from an address on. 0 if the address is not in it. */
size_t module_bytes_at(const struct dl_phdr_info *module, uintptr_t address);

/* All of the file that holds an address. Empty if none does. */
struct span module_span(uintptr_t address);

/* Changes when what is known of an address may have stopped being true. */
uint64_t modules_generation(void);

/* An address as a place in a file, which is journalled if it is new. Callers take turns. */
struct stack_frame module_frame(uintptr_t address, uint64_t generation);

/* In a forked child: ids belong to the parent's journal. */
void modules_forget(void);
