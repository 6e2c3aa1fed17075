#include "linux/unwind/modules.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#include "journal/journal.h"
#include "linux/unwind/machine.h"
#include "linux/signals.h"
#include "support/table.h"

/* ---- Reading one ---- */

size_t module_bytes_at(const struct module *module, uintptr_t address, unsigned flags) {
    MODULE_EACH(part, module, PT_LOAD) {
        uintptr_t offset = address - module->bias - part->p_vaddr;
        if (offset < part->p_memsz && (part->p_flags & flags) == flags) return part->p_memsz - offset;
    }
    return 0;
}

struct bytes { const void *start; size_t size; };

static struct bytes build_id_of(const struct module *module) {
    MODULE_EACH(part, module, PT_NOTE) {
        const char *notes = (const char *)(module->bias + part->p_vaddr);
        if (part->p_memsz > module_bytes_at(module, (uintptr_t)notes, PF_R)) continue;
        size_t padding = part->p_align == 8 ? 7 : 3;
        for (size_t at = 0; at + sizeof(ElfW(Nhdr)) <= part->p_memsz;) {
            const ElfW(Nhdr) *note = (const void *)(notes + at);
            size_t value = (at + sizeof *note + note->n_namesz + padding) & ~padding;
            if (value + note->n_descsz > part->p_memsz) break;
            if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU" && !memcmp(note + 1, "GNU", sizeof "GNU"))
                return (struct bytes){notes + value, note->n_descsz};
            at = (value + note->n_descsz + padding) & ~padding;
        }
    }
    return (struct bytes){0};
}

static uint64_t hash_bytes(struct bytes bytes) {
    uint64_t last = 0;
    size_t whole = bytes.size - bytes.size % sizeof last;
    for (size_t at = whole; at < bytes.size; at++) last = last << 8 | ((const uint8_t *)bytes.start)[at];
    return hash_words(bytes.start, whole) ^ last;
}

/* The next library to be loaded often gets the addresses, and even the link map, of the last to go. */
static uint64_t identity_of(const struct module *module) {
    struct bytes build = build_id_of(module);
    if (!build.size) build = (struct bytes){module->parts, (size_t)(module->parts_end - module->parts) * sizeof *module->parts};
    uint64_t marks[] = {module->bias, hash_bytes(build), hash_bytes((struct bytes){module->path, strlen(module->path)})};
    return hash_words(marks, sizeof marks);
}

/* ---- Finding one ---- */

static struct module describe(uintptr_t bias, const ElfW(Phdr) *parts, size_t count, const char *path) {
    struct module module = {.bias = bias, .parts = parts, .parts_end = parts + count, .path = *path ? path : "/proc/self/exe"};
    MODULE_EACH(part, &module, PT_LOAD) { /* they are in order */
        if (!module.span.end) module.span.start = bias + part->p_vaddr;
        module.span.end = bias + part->p_vaddr + part->p_memsz;
    }
    return module;
}

struct search { uintptr_t address; struct module found; };

static int stop_if_it_holds(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)size;
    struct search *search = argument;
    if ((intptr_t)(search->address - info->dlpi_addr) < 0) return 0; /* spares reading most headers */
    search->found = describe(info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum, info->dlpi_name);
    return module_bytes_at(&search->found, search->address, 0) > 0;
}

/* A signal handler that called exit while this held the loader's list would deadlock with any
 * thread that is in dlopen, such as the recorder's. */
static struct module search_list(uintptr_t address) {
    struct search search = {.address = address};
    sigset_t before = signals_block_all_but_faults();
    bool is_found = dl_iterate_phdr(stop_if_it_holds, &search);
    signals_restore(&before);
    return is_found ? search.found : (struct module){0};
}

/* glibc's _dl_find_object takes no lock. It came with 2.35, so the headers may lack it too. */
struct found_object { uint64_t flags; const ElfW(Ehdr) *start; void *end; struct link_map *map; uint64_t rest[8]; };
static int (*find_object)(uintptr_t address, struct found_object *found);

/* Linkers put the program headers in a file's first page, but patchelf may move them. */
static bool starts_with_parts(const ElfW(Ehdr) *header) {
    return !memcmp(header->e_ident, ELFMAG, SELFMAG) &&
           header->e_phoff + header->e_phnum * sizeof(ElfW(Phdr)) <= SMALLEST_PAGE;
}

static struct module find(uintptr_t address) {
    struct found_object found;
    if (!find_object) return search_list(address);
    if (find_object(address, &found)) return (struct module){0};
    if (!starts_with_parts(found.start)) return search_list(address);
    const void *parts = (const char *)found.start + found.start->e_phoff;
    return describe(found.map->l_addr, parts, found.start->e_phnum, found.map->l_name);
}

/* This layer, the program and libc are never unloaded, and most stacks hold nothing else. */
static struct module lasting[3];

__attribute__((constructor)) static void prepare_to_find(void) {
    find_object = dlvsym(RTLD_DEFAULT, "_dl_find_object", "GLIBC_2.35");
    dlerror(); /* the app must not find our failed lookups there */
    lasting[0] = search_list((uintptr_t)lasting);
    lasting[1] = search_list(getauxval(AT_ENTRY));
    lasting[2] = search_list((uintptr_t)gnu_get_libc_version());
}

struct module module_at(uintptr_t address) {
    for (size_t i = 0; i < sizeof lasting / sizeof *lasting; i++)
        if (within(lasting[i].span, address)) return lasting[i];
    struct module module = find(address);
    if (module.parts) module.identity = identity_of(&module);
    return module;
}

/* ---- Journalling one ---- */

static struct table ids;
static uint32_t last_id;

static uint32_t journal_module(const struct module *module) {
    struct module_record record = {.head.kind = RECORD_MODULE, .module = ++last_id};
    struct bytes build = build_id_of(module);
    if (build.size && build.size <= sizeof record.build_id) {
        record.build_id_size = (uint8_t)build.size;
        memcpy(record.build_id, build.start, build.size);
    }
    char *resolved = realpath(module->path, NULL);
    const char *path = resolved ? resolved : module->path;
    journal_append_with_tail(&record, sizeof record, path, strlen(path));
    free(resolved);
    return record.module;
}

struct stack_frame module_frame(uintptr_t address) {
    struct module module = module_at(address);
    if (!module.parts) return (struct stack_frame){.address = address};
    uint64_t key = module.identity ?: module.span.end;
    uint32_t id = (uint32_t)table_get(&ids, key);
    if (!id) table_put(&ids, key, id = journal_module(&module));
    return (struct stack_frame){id, address - module.bias};
}

void modules_forget(void) {
    ids = (struct table){0}; /* not freed: another thread may have been changing it at the fork */
}
