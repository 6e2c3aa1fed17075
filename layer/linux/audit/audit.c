/* A library for LD_AUDIT, which leads the app's calls of the loader to the interposers in options/loader.c.
 *
 * Every child process loads it, so it links nothing, adds no symbol to the process, and acts only
 * when a Vulkan loader is loaded. Then it changes a few entries of that one's symbol table, in memory.
 * Unlike la_symbind, that covers every way of binding: calls, addresses, -fno-plt and dlsym. */
#include <dlfcn.h>
#include <sys/mman.h>

#include "linux/audit/audit.h"
#include "options/loader.h"

#define EXPORT __attribute__((visibility("default")))

typedef uintptr_t (*command)(uintptr_t, uintptr_t, uintptr_t, uintptr_t);

static const struct link_map *loader;
static PFN_vkVoidFunction loaders[EXPORTED_INTERPOSER_COUNT];
static const PFN_vkVoidFunction *_Atomic targets;
static __typeof__(&dlmopen) open_library;
static __typeof__(&dlsym) find_function;

static void *address_in(const struct link_map *library, const char *name) {
    const ElfW(Sym) *symbol = find_symbol(library, name);
    return symbol ? (void *)(library->l_addr + symbol->st_value) : NULL;
}

/* ---- The interposers ---- */

/* The layer is loaded at the first call, when libc is ready. */
static const PFN_vkVoidFunction *load_layer(void) {
    void *layer = open_library && find_function ? open_library(LM_ID_BASE, "$ORIGIN/" LAYER_FILE, RTLD_NOW) : NULL;
    VkResult (*negotiate)(struct loader_negotiation *) = layer ? find_function(layer, "vkNegotiateLoaderLayerInterfaceVersion") : NULL;
    struct auditor_link link = {loaders, loaders};
    if (negotiate) negotiate(&(struct loader_negotiation){.type = AUDITOR_NEGOTIATION, .next = &link});
    return targets = link.interposers;
}

#define STUB(name)                                                                     \
    static uintptr_t stub_##name(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d) { \
        return ((command)(targets ?: load_layer())[INTERPOSER_##name])(a, b, c, d);    \
    }
EXPORTED_INTERPOSERS(STUB)

#define ENTRY(name) {#name, stub_##name},
static const struct { const char *name; command stub; } ENTRIES[] = {EXPORTED_INTERPOSERS(ENTRY)};

static bool redirect(const struct link_map *library) {
    ElfW(Sym) *symbols[EXPORTED_INTERPOSER_COUNT];
    for (int at = 0; at < EXPORTED_INTERPOSER_COUNT; at++)
        if (!(symbols[at] = find_symbol(library, ENTRIES[at].name))) return false;

    ElfW(Phdr) part;
    if (!find_part(library, PT_LOAD, (uintptr_t)symbols[0], &part)) return false;
    uintptr_t first = library->l_addr + part.p_vaddr, start = first - first % 4096, size = first + part.p_memsz - start;
    long access = PROT_READ | (part.p_flags & PF_W ? PROT_WRITE : 0) | (part.p_flags & PF_X ? PROT_EXEC : 0);
    if (system_call(SYS_mprotect, start, size, access | PROT_WRITE, 0)) return false;
    for (int at = 0; at < EXPORTED_INTERPOSER_COUNT; at++) {
        loaders[at] = (PFN_vkVoidFunction)(library->l_addr + symbols[at]->st_value);
        symbols[at]->st_value = (uintptr_t)ENTRIES[at].stub - library->l_addr;
    }
    system_call(SYS_mprotect, start, size, access, 0);
    return true;
}

/* ---- What the dynamic linker calls ---- */

static const char *file_name(const char *path) {
    for (const char *at = path; *at; at++)
        if (*at == '/') path = at + 1;
    return path;
}

EXPORT unsigned la_version(unsigned version) { return version < LAV_CURRENT ? version : LAV_CURRENT; }

EXPORT unsigned la_objopen(struct link_map *library, Lmid_t space, uintptr_t *cookie) {
    const char *name = file_name(library->l_name);
    *cookie = (uintptr_t)library;
    if (space != LM_ID_BASE) return 0;
    make_room_for(library);
    if (!open_library && (after(name, "libc.so") || after(name, "libdl.so"))) {
        open_library = address_in(library, "dlmopen");
        find_function = address_in(library, "dlsym");
    }
    if (!loader && after(name, "libvulkan.so") && redirect(library)) loader = library;
    return 0;
}

EXPORT void la_activity(uintptr_t *cookie, unsigned activity) {
    if (activity == LA_ACT_CONSISTENT) note_loaded((const struct link_map *)*cookie);
}

EXPORT unsigned la_objclose(uintptr_t *cookie) {
    if (*cookie == (uintptr_t)loader) loader = NULL;
    return 0;
}
