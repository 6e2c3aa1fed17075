/* A library for LD_AUDIT, which leads the app's calls of the loader to the fronts in front.c.
 *
 * Every child process loads it, so it links nothing, adds no symbol to the process, and acts only
 * when a Vulkan loader is loaded. Then it changes a few entries of that one's symbol table, in memory.
 * Unlike la_symbind, that covers every way of binding: calls, addresses, -fno-plt and dlsym. */
#include <dlfcn.h>
#include <link.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "options/loader.h"

#define EXPORT __attribute__((visibility("default")))

typedef uintptr_t (*command)(uintptr_t, uintptr_t, uintptr_t, uintptr_t);

static const struct link_map *loader;
static PFN_vkVoidFunction loaders[EXPORTED_FRONT_COUNT];
static const PFN_vkVoidFunction *_Atomic targets;
static __typeof__(&dlmopen) open_library;
static __typeof__(&dlsym) find_function;

/* ---- Doing without libc ---- */

static bool starts_with(const char *text, const char *start) {
    while (*start && *start == *text) start++, text++;
    return !*start;
}

static const char *file_name(const char *path) {
    for (const char *at = path; *at; at++)
        if (*at == '/') path = at + 1;
    return path;
}

static long protect(uintptr_t start, size_t size, long access) {
#if defined(__x86_64__)
    long result = SYS_mprotect;
    __asm__ volatile("syscall" : "+a"(result) : "D"(start), "S"(size), "d"(access) : "rcx", "r11", "memory");
#else
    register long result __asm__("x0") = (long)start, second __asm__("x1") = (long)size;
    register long third __asm__("x2") = access, number __asm__("x8") = SYS_mprotect;
    __asm__ volatile("svc 0" : "+r"(result) : "r"(second), "r"(third), "r"(number) : "memory");
#endif
    return result;
}

/* ---- Symbol tables ---- */

static void *dynamic_part(const struct link_map *library, ElfW(Sxword) tag) {
    const ElfW(Dyn) *entry = library->l_ld;
    while (entry->d_tag && entry->d_tag != tag) entry++;
    if (!entry->d_tag) return NULL;
    return (void *)(entry->d_un.d_ptr + (entry->d_un.d_ptr < library->l_addr ? library->l_addr : 0));
}

static ElfW(Sym) *find_symbol(const struct link_map *library, const char *name) {
    ElfW(Sym) *symbols = dynamic_part(library, DT_SYMTAB);
    const char *names = dynamic_part(library, DT_STRTAB);
    const uint32_t *table = dynamic_part(library, DT_GNU_HASH);
    if (!symbols || !names || !table || !table[0]) return NULL;
    const uint32_t *buckets = table + 4 + 2 * table[2], *chains = buckets + table[0];
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    for (uint32_t index = buckets[hash % table[0]]; index >= table[1]; index++) {
        const char *found = names + symbols[index].st_name;
        if (symbols[index].st_shndx && starts_with(found, name) && starts_with(name, found)) return &symbols[index];
        if (chains[index - table[1]] & 1) break;
    }
    return NULL;
}

static void *address_in(const struct link_map *library, const char *name) {
    const ElfW(Sym) *symbol = find_symbol(library, name);
    return symbol ? (void *)(library->l_addr + symbol->st_value) : NULL;
}

/* ---- The fronts ---- */

/* The layer is loaded at the first call, when libc is ready. */
static const PFN_vkVoidFunction *load_layer(void) {
    void *layer = open_library && find_function ? open_library(LM_ID_BASE, "$ORIGIN/" LAYER_FILE, RTLD_NOW) : NULL;
    VkResult (*negotiate)(struct loader_negotiation *) = layer ? find_function(layer, "vkNegotiateLoaderLayerInterfaceVersion") : NULL;
    struct front_link link = {loaders, loaders};
    if (negotiate) negotiate(&(struct loader_negotiation){.type = FRONT_NEGOTIATION, .next = &link});
    return targets = link.fronts;
}

#define STUB(name)                                                                     \
    static uintptr_t stub_##name(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d) { \
        return ((command)(targets ?: load_layer())[FRONT_##name])(a, b, c, d);         \
    }
EXPORTED_FRONTS(STUB)

#define ENTRY(name) {#name, stub_##name},
static const struct { const char *name; command stub; } ENTRIES[] = {EXPORTED_FRONTS(ENTRY)};

static bool redirect(const struct link_map *library) {
    ElfW(Sym) *symbols[EXPORTED_FRONT_COUNT];
    for (int at = 0; at < EXPORTED_FRONT_COUNT; at++)
        if (!(symbols[at] = find_symbol(library, ENTRIES[at].name))) return false;

    /* A shared library's first segment starts with its header, and usually has the symbols too. */
    const ElfW(Ehdr) *header = (void *)library->l_addr;
    if (!header) return false;
    const ElfW(Phdr) *part = (void *)(library->l_addr + header->e_phoff), *end = part + header->e_phnum;
    while (part < end && (part->p_type != PT_LOAD || (uintptr_t)symbols[0] - library->l_addr - part->p_vaddr >= part->p_memsz)) part++;
    if (part == end) return false;
    uintptr_t first = library->l_addr + part->p_vaddr, start = first - first % 4096, size = first + part->p_memsz - start;
    long access = PROT_READ | (part->p_flags & PF_W ? PROT_WRITE : 0) | (part->p_flags & PF_X ? PROT_EXEC : 0);
    if (protect(start, size, access | PROT_WRITE)) return false;
    for (int at = 0; at < EXPORTED_FRONT_COUNT; at++) {
        loaders[at] = (PFN_vkVoidFunction)(library->l_addr + symbols[at]->st_value);
        symbols[at]->st_value = (uintptr_t)ENTRIES[at].stub - library->l_addr;
    }
    protect(start, size, access);
    return true;
}

/* ---- What the dynamic linker calls ---- */

EXPORT unsigned la_version(unsigned version) { return version < LAV_CURRENT ? version : LAV_CURRENT; }

EXPORT unsigned la_objopen(struct link_map *library, Lmid_t space, uintptr_t *cookie) {
    const char *name = file_name(library->l_name);
    *cookie = (uintptr_t)library;
    if (space != LM_ID_BASE) return 0;
    if (!open_library && (starts_with(name, "libc.so") || starts_with(name, "libdl.so"))) {
        open_library = address_in(library, "dlmopen");
        find_function = address_in(library, "dlsym");
    }
    if (!loader && starts_with(name, "libvulkan.so") && redirect(library)) loader = library;
    return 0;
}

EXPORT unsigned la_objclose(uintptr_t *cookie) {
    if (*cookie == (uintptr_t)loader) loader = NULL;
    return 0;
}
