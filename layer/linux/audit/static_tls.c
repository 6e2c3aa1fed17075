/* Under an auditor, glibc lays out static thread-local storage before it has seen the program's
 * libraries (its bug 31991), so one that needs much, such as jemalloc or a sanitizer, cannot load. A
 * tunable leaves more room. But that comes out of every thread's stack, so no fixed amount suits all
 * programs. Instead, one that needs it is executed again with just enough, before any of its code has run. */
#include <fcntl.h>

#include "linux/audit/audit.h"

#define TUNABLES "GLIBC_TUNABLES="
#define ROOM "glibc.rtld.optional_static_tls="
#define OURS TUNABLES ROOM "0x00000000" /* and then DIGITS more, as the environment's last entry */

/* glibc's default; and what fits without our help, leaving about as much for libraries that are opened later. */
enum { USUAL_ROOM = 512, FITS_ANYWAY = 1024, DIGITS = 8 };

static char **arguments, **environment;
static size_t entries, users_room = USUAL_ROOM, added_room, needed; /* `entries` leaves ours out */
static const struct link_map *program;
static bool has_loaded;

static size_t number_at(const char *text) {
    size_t base = after(text, "0x") ? 16 : 10, number = 0;
    for (text = after(text, "0x") ?: text; *text && *text != ':'; text++)
        number = number * base + (size_t)(*text <= '9' ? *text - '0' : (*text | 0x20) - 'a' + 10);
    return number;
}

__attribute__((constructor)) static void read_environment(int count, char **given, char **variables) {
    (void)count;
    arguments = given, environment = variables;
    for (char *entry; (entry = environment[entries]); entries++) {
        if (after(entry, OURS) && !environment[entries + 1]) {
            added_room = number_at(after(entry, TUNABLES ROOM)) - users_room;
            return;
        }
        for (const char *at = after(entry, TUNABLES); at && *at; at++)
            if (after(at, ROOM)) users_room = number_at(after(at, ROOM));
    }
}

/* The name that was executed, which keeps the process's own. A script's is among the arguments by
 * now, so then its interpreter's. NULL for `ld.so PROGRAM`, whose own arguments are gone. */
static const char *file_to_execute(void) {
    static char interpreter[4096];
    const char *name = NULL;
    for (const ElfW(auxv_t) *fact = (void *)(environment + entries + 1 + !!added_room); fact->a_type; fact++) {
        if (fact->a_type == AT_BASE && !fact->a_un.a_val) return NULL;
        if (fact->a_type == AT_EXECFN) name = (const char *)fact->a_un.a_val;
    }
    for (size_t at = 1; name && arguments[0] && arguments[at]; at++)
        if (is_same(arguments[at], name)) name = NULL;
    if (!name) system_call(SYS_readlinkat, (uintptr_t)AT_FDCWD, (uintptr_t)"/proc/self/exe", (uintptr_t)interpreter, sizeof interpreter - 1);
    return name ?: interpreter;
}

/* glibc reads every entry with that name, and the last one wins. */
static void execute_again(size_t room) {
    static char entry[sizeof OURS + DIGITS] = OURS;
    for (int digit = 0; digit < DIGITS; digit++) entry[sizeof entry - 2 - digit] = "0123456789abcdef"[room >> 4 * digit & 15];
    char *longer[entries + 2];
    for (size_t at = 0; at < entries; at++) longer[at] = ((char *volatile *)environment)[at]; /* there is no memcpy */
    longer[entries] = entry, longer[entries + 1] = NULL;
    const char *file = file_to_execute();
    if (file) system_call(SYS_execve, (uintptr_t)file, (uintptr_t)arguments, (uintptr_t)longer, 0);
}

/* It says so, or the program itself uses a thread-local variable of its. */
static bool needs_static_room(const struct link_map *library) {
    if (dynamic_value(library, DT_FLAGS) & DF_STATIC_TLS) return true;
    const ElfW(Sym) *symbols = dynamic_part(program, DT_SYMTAB);
    const char *names = dynamic_part(program, DT_STRTAB);
    const uint32_t *table = dynamic_part(program, DT_GNU_HASH); /* undefined symbols come before those in it */
    for (uint32_t at = 0; table && at < table[1]; at++)
        if (ELF64_ST_TYPE(symbols[at].st_info) == STT_TLS && find_symbol(library, names + symbols[at].st_name)) return true;
    return false;
}

void make_room_for(const struct link_map *library) {
    ElfW(Phdr) storage;
    if (!program) program = library; /* its own is provided for */
    else if (!has_loaded && needs_static_room(library) && find_part(library, PT_TLS, 0, &storage)) {
        needed += storage.p_memsz + storage.p_align;
        if (needed > added_room + FITS_ANYWAY) execute_again(users_room + needed + FITS_ANYWAY); /* with some for later ones */
    }
}

/* Our entry must reach neither the program nor its children. Removing it would cut the environment
 * off from the auxiliary vector, so it gets another name, now that any other auditor has read it. */
void note_loaded(const struct link_map *first) {
    if (first != program || has_loaded) return;
    has_loaded = true;
    if (added_room) *environment[entries] = '_';
}
