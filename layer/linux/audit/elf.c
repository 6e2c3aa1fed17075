/* Reads a library that the dynamic linker has mapped, and not yet relocated. */
#include <fcntl.h>

#include "linux/audit/audit.h"

uintptr_t dynamic_value(const struct link_map *library, ElfW(Sxword) tag) {
    for (const ElfW(Dyn) *entry = library->l_ld; entry && entry->d_tag; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_ptr;
    return 0;
}

void *dynamic_part(const struct link_map *library, ElfW(Sxword) tag) {
    uintptr_t value = dynamic_value(library, tag);
    return (void *)(value + (value && value < library->l_addr ? library->l_addr : 0));
}

ElfW(Sym) *find_symbol(const struct link_map *library, const char *name) {
    ElfW(Sym) *symbols = dynamic_part(library, DT_SYMTAB);
    const char *names = dynamic_part(library, DT_STRTAB);
    const uint32_t *table = dynamic_part(library, DT_GNU_HASH);
    if (!symbols || !names || !table || !table[0]) return NULL;
    const uint32_t *buckets = table + 4 + 2 * table[2], *chains = buckets + table[0];
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    for (uint32_t index = buckets[hash % table[0]]; index >= table[1]; index++) {
        if (symbols[index].st_shndx && is_same(names + symbols[index].st_name, name)) return &symbols[index];
        if (chains[index - table[1]] & 1) break;
    }
    return NULL;
}

/* From the file, since nothing says where its headers are mapped. */
bool find_part(const struct link_map *library, ElfW(Word) type, uintptr_t address, ElfW(Phdr) *part) {
    ElfW(Ehdr) header;
    long file = system_call(SYS_openat, (uintptr_t)AT_FDCWD, (uintptr_t)library->l_name, O_RDONLY | O_CLOEXEC, 0);
    size_t count = system_call(SYS_pread64, file, (uintptr_t)&header, sizeof header, 0) == sizeof header ? header.e_phnum : 0;
    bool is_found = false;
    for (size_t at = 0; at < count && !is_found; at++)
        is_found = system_call(SYS_pread64, file, (uintptr_t)part, sizeof *part, header.e_phoff + at * sizeof *part) == sizeof *part &&
                   part->p_type == type && (!address || address - library->l_addr - part->p_vaddr < part->p_memsz);
    system_call(SYS_close, file, 0, 0, 0);
    return is_found;
}
