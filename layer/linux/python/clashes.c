/* What in a process makes it unsafe to embed Python. */
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "linux/python/python.h"

/* A second Python or SQLite would bind to the host's. */
static const char *const MUST_BE_ABSENT[] = {"Py_IsInitialized", "sqlite3_open", "sqlite3_open_v2", NULL};

static const char *const MUST_BE_LIBCS[] = {
    /* A sanitizer or a profiler would count Python's memory as the app's, and as leaks. */
    "malloc",
    /* The recorder's thread has descriptors of its own, with the same numbers as the app's. Code
     * that wraps these, as Chromium and Mesa's DRM shim do, would take one for the other. What
     * wraps only reads and writes cannot know which file a number stands for, and is harmless. */
    "close", "close_range", "closefrom", "fclose", "closedir", "dup", "dup2", "dup3", "fcntl", "fcntl64",
    "open", "open64", "openat", "openat64", "fopen", "fopen64", "opendir", "ioctl", "poll", "mmap", "mmap64", NULL};

/* The file that an address is in, and whether the symbol there is only a stub for another file's. */
static struct link_map *file_at(void *address, bool *is_stub) {
    Dl_info found;
    void *file = NULL, *symbol = NULL;
    dladdr1(address, &found, &file, RTLD_DL_LINKMAP);
    dladdr1(address, &found, &symbol, RTLD_DL_SYMENT);
    *is_stub = symbol && ((const ElfW(Sym) *)symbol)->st_shndx == SHN_UNDEF;
    return file;
}

/* A program that is not position-independent lends a stub's address to each function whose address
 * it takes. Calls still go to the first library that defines the function. */
static void *definition_of(const char *symbol) {
    void *address = dlsym(RTLD_DEFAULT, symbol);
    bool is_stub;
    struct link_map *file = file_at(address, &is_stub);
    if (!is_stub) return address;
    while ((file = file->l_next)) {
        void *library = dlopen(file->l_name, RTLD_LAZY | RTLD_NOLOAD);
        if (!library) continue;
        address = dlsym(library, symbol);
        dlclose(library);
        if (file_at(address, &is_stub) == file) return address;
    }
    return NULL;
}

/* The name of the file that supplies a symbol, or NULL. */
static const char *supplier_of(const char *symbol) {
    static char program[PATH_MAX];
    void *address = definition_of(symbol);
    Dl_info found, entry;
    if (!address || !dladdr(address, &found)) return NULL;
    /* For the program, dladdr gives argv[0], which Chromium overwrites. */
    bool is_program = dladdr((void *)getauxval(AT_ENTRY), &entry) && entry.dli_fbase == found.dli_fbase;
    return basename(is_program && readlink("/proc/self/exe", program, sizeof program - 1) > 0 ? program : found.dli_fname);
}

static bool is_libc(const char *file) {
    return !strcmp(file, "libc.so.6") || !strcmp(file, "libpthread.so.0"); /* apart before glibc 2.34 */
}

static int describe_obstacle(char *text, size_t size) {
    const char *file;
    if (!*python.library) return snprintf(text, size, "vk-trace's Python has no shared library");
    /* Python may load a library at exit, and under an auditor glibc then resets every thread's libc state. */
    if (*(getenv("LD_AUDIT") ?: "")) return snprintf(text, size, "LD_AUDIT is set");
    for (const char *const *symbol = MUST_BE_ABSENT; *symbol; symbol++)
        if ((file = supplier_of(*symbol))) return snprintf(text, size, "%s exports %s", file, *symbol);
    for (const char *const *symbol = MUST_BE_LIBCS; *symbol; symbol++)
        if ((file = supplier_of(*symbol)) && !is_libc(file))
            return snprintf(text, size, "%s replaces %s", file, *symbol);
    void *loaded = dlopen(python.library, RTLD_LAZY | RTLD_NOLOAD);
    if (!loaded) return 0;
    dlclose(loaded);
    return snprintf(text, size, "the app has already loaded %s", basename(python.library));
}

bool python_can_embed(char *obstacle, size_t size) {
    bool found = describe_obstacle(obstacle, size);
    dlerror(); /* the app must not find our failed lookups there */
    return !found;
}
