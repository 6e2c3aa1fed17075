/* Under an auditor, glibc lays out thread-local storage before it has seen the program's libraries
 * (its bug 31991), so one with much of it, such as jemalloc or a sanitizer, cannot load. A tunable
 * leaves more room. But that comes out of every thread's stack, so no fixed amount suits all programs.
 * Instead a program that needs it is started again with just enough, before any of its code has run. */
#include "linux/audit/audit.h"

#define TUNABLES "GLIBC_TUNABLES="
#define ROOM "glibc.rtld.optional_static_tls="
#define OURS TUNABLES ROOM "0x00000000" /* the last entry of the environment, with eight more digits */

enum { USUAL_ROOM = 512, ALWAYS_FITS = 1024, DIGITS = 8 };

static char **arguments, **environment;
static size_t entries, users_room = USUAL_ROOM, added_room, needed;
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
            *entry = '_'; /* glibc has read it, and the program's children must not */
            return;
        }
        for (const char *at = after(entry, TUNABLES); at && *at; at++)
            if (after(at, ROOM)) users_room = number_at(after(at, ROOM));
    }
}

/* What to execute. The name that was executed keeps the process's own, unless that was a script's. */
static const char *program(void) {
    char **end = environment;
    while (*end) end++;
    const char *name = NULL;
    for (const ElfW(auxv_t) *fact = (void *)(end + 1); fact->a_type; fact++) {
        if (fact->a_type == AT_BASE && !fact->a_un.a_val) return NULL; /* the dynamic linker was, and has eaten its arguments */
        if (fact->a_type == AT_EXECFN) name = (const char *)fact->a_un.a_val;
    }
    for (int at = 1; name && at <= 2 && arguments[at - 1] && arguments[at]; at++)
        if (after(arguments[at], name) && after(name, arguments[at])) name = NULL;
    return name ?: "/proc/self/exe";
}

/* glibc reads every entry with that name, and the last one wins. */
static void start_again(size_t room) {
    static char entry[sizeof OURS + DIGITS] = OURS;
    for (int digit = 0; digit < DIGITS; digit++) entry[sizeof entry - 2 - digit] = "0123456789abcdef"[room >> 4 * digit & 15];
    char *longer[entries + 2];
    for (size_t at = 0; at < entries; at++) longer[at] = ((char *volatile *)environment)[at]; /* there is no memcpy */
    longer[entries] = entry, longer[entries + 1] = NULL;
    system_call(SYS_execve, (uintptr_t)program(), (uintptr_t)arguments, (uintptr_t)longer);
}

void make_room_for(const struct link_map *library) {
    if (has_loaded || !*library->l_name) return; /* the program's own is provided for */
    for (const ElfW(Phdr) *end, *part = parts_of(library, &end); part < end; part++)
        if (part->p_type == PT_TLS) needed += part->p_memsz + part->p_align;
    if (needed > added_room + ALWAYS_FITS && program()) start_again(users_room + needed + ALWAYS_FITS);
}

void note_loaded(const struct link_map *first) { has_loaded |= !*first->l_name; }
