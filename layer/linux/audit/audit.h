/* What the auditor's files share. They do without libc. */
#pragma once
#include <link.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>

/* ---- elf.c ---- */

/* The value of an entry in the dynamic section, and the same as an address. 0 if there is none. */
uintptr_t dynamic_value(const struct link_map *library, ElfW(Sxword) tag);
void *dynamic_part(const struct link_map *library, ElfW(Sxword) tag);

/* One that the library defines, or NULL. */
ElfW(Sym) *find_symbol(const struct link_map *library, const char *name);

/* The program header of this type that holds an address, or with 0 the first. */
bool find_part(const struct link_map *library, ElfW(Word) type, uintptr_t address, ElfW(Phdr) *part);

/* ---- static_tls.c: as each library is loaded, and once all of a namespace's are ---- */

void make_room_for(const struct link_map *library);
void note_loaded(const struct link_map *first);

/* The rest of a text that has this start, or NULL. */
static inline const char *after(const char *text, const char *start) {
    while (*start && *start == *text) start++, text++;
    return *start ? NULL : text;
}

static inline bool is_same(const char *one, const char *other) { return after(one, other) && after(other, one); }

static inline long system_call(long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d) {
#if defined(__x86_64__)
    register uintptr_t r10 __asm__("r10") = d;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10) : "rcx", "r11", "memory");
    return number;
#else
    register long x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c, x3 __asm__("x3") = d, x8 __asm__("x8") = number;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x2), "r"(x3), "r"(x8) : "memory");
    return x0;
#endif
}
