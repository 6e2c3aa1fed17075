#include "linux/unwind/modules.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <gnu/libc-version.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/signals.h"
#include "linux/unwind/machine.h"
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

/* The next library to be loaded often gets the addresses, and even the link map, of the last to go. */
static uint64_t identity_of(const struct module *module) {
    struct bytes build = build_id_of(module);
    if (!build.size) build = (struct bytes){module->parts, (size_t)(module->parts_end - module->parts) * sizeof *module->parts};
    return HASH(module->bias, hash_bytes(build.start, build.size), hash_bytes(module->path, strlen(module->path)));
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

static struct module find(uintptr_t address, bool may_lock) {
    struct found_object found;
    if (find_object && find_object(address, &found)) return (struct module){0};
    if (!find_object || !starts_with_parts(found.start)) return may_lock ? search_list(address) : (struct module){0};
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

struct module module_at(uintptr_t address, bool may_lock) {
    for (size_t i = 0; i < sizeof lasting / sizeof *lasting; i++)
        if (within(lasting[i].span, address)) return lasting[i];
    struct module module = find(address, may_lock);
    if (module.parts) module.identity = identity_of(&module);
    return module;
}

/* ---- For the core ---- */

struct module_facts module_facts(uintptr_t address) {
    struct module module = module_at(address, true);
    struct bytes build = build_id_of(&module);
    return (struct module_facts){module.span, module.identity ?: module.span.end, module.bias, build.start, build.size};
}

static void append_number(char *text, uintptr_t number, unsigned base) {
    if (number >= base) append_number(text, number / base, base);
    strcat(text, (char[]){"0123456789abcdef"[number % base], '\0'});
}

static bool read_link(const char *link, char *buffer, size_t size) {
    ssize_t length = readlink(link, buffer, size - 1);
    return length > 0 ? buffer[length] = '\0', true : false;
}

/* By the file's first mapping, which holds wherever the app's working folder is by now. */
static bool path_of_mapping(const struct module *module, char *buffer, size_t size) {
    char link[64] = "/proc/self/map_files/";
    uintptr_t page = (uintptr_t)getpagesize(), end = 0;
    MODULE_EACH(part, module, PT_LOAD) end = end ?: module->span.start + part->p_filesz;
    append_number(link, module->span.start & -page, 16);
    append_number(strcat(link, "-"), (end + page - 1) & -page, 16);
    return read_link(link, buffer, size);
}

/* The kernel's name for the file, since realpath may allocate. */
const char *module_path(uintptr_t address, char *buffer, size_t size) {
    struct module module = module_at(address, true);
    if (*module.path != '/' && path_of_mapping(&module, buffer, size)) return buffer;
    long file = syscall(SYS_openat, AT_FDCWD, module.path, O_PATH | O_CLOEXEC); /* no cancellation point */
    if (file < 0) return module.path;
    char link[48] = "/proc/thread-self/fd/";
    append_number(link, (uintptr_t)file, 10);
    bool is_found = read_link(link, buffer, size);
    syscall(SYS_close, file);
    return is_found ? buffer : module.path;
}

bool module_is_the_program(uintptr_t address) { return within(lasting[1].span, address); }

static void *open_loaded(uintptr_t address, int flags) {
    Dl_info found;
    return dladdr((void *)address, &found) ? dlopen(found.dli_fname, RTLD_LAZY | RTLD_NOLOAD | flags) : NULL;
}

void module_keep_loaded(uintptr_t address) { open_loaded(address, RTLD_NODELETE), dlerror(); }

void *module_symbol(uintptr_t address, const char *name) {
    void *library = address ? open_loaded(address, 0) : NULL;
    void *symbol = !address ? dlsym(RTLD_DEFAULT, name) : library ? dlsym(library, name) : NULL;
    if (library) dlclose(library);
    dlerror(); /* the app must not find our failed lookups there */
    return symbol;
}
