/* The loaded ELF files, as the unwinder reads them. */
#pragma once
#include <link.h>

#include "system/code.h"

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

/* The file that holds an address, or an empty one. Finding some files takes the dynamic loader's
 * lock, so without `may_lock` those are not found. */
struct module module_at(uintptr_t address, bool may_lock);

/* How many bytes from an address on lie in one segment with these PF_ flags. */
size_t module_bytes_at(const struct module *module, uintptr_t address, unsigned flags);
