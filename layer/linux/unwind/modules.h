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

struct module {
    struct span span;
    uint64_t identity; /* tells it from others that have had its addresses; 0 if none can have */
    uintptr_t bias;
    const ElfW(Phdr) *parts, *parts_end;
    const char *path;
};

#define MODULE_EACH(part_, module_, type_)                                                  \
    for (const ElfW(Phdr) *part_ = (module_)->parts; part_ != (module_)->parts_end; part_++) \
        if (part_->p_type == (type_))

/* The file that holds an address: empty for code made at run time, and for what is no address at
 * all. It is good while the file stays loaded, as one does that this thread will return to. */
struct module module_at(uintptr_t address);

static inline struct span module_span(uintptr_t address) { return module_at(address).span; }

/* How many bytes from an address on lie in one segment with these PF_ flags. */
size_t module_bytes_at(const struct module *module, uintptr_t address, unsigned flags);

/* An address as a place in a file, which is journalled if it is new. Callers take turns. */
struct stack_frame module_frame(uintptr_t address);

/* In a forked child: ids belong to the parent's journal. */
void modules_forget(void);
