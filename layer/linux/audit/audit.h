/* What the auditor's two files share. They do without libc. */
#pragma once
#include <link.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>

/* As the dynamic linker loads each of the program's libraries, and once it has loaded a namespace's. */
void make_room_for(const struct link_map *library);
void note_loaded(const struct link_map *first);

/* The rest of a text that has this start, or NULL. */
static inline const char *after(const char *text, const char *start) {
    while (*start && *start == *text) start++, text++;
    return *start ? NULL : text;
}

/* A shared library's first segment starts with its header. */
static inline const ElfW(Phdr) *parts_of(const struct link_map *library, const ElfW(Phdr) **end) {
    const ElfW(Ehdr) *header = (void *)library->l_addr;
    const ElfW(Phdr) *parts = header ? (void *)(library->l_addr + header->e_phoff) : NULL;
    return *end = header ? parts + header->e_phnum : NULL, parts;
}

static inline long system_call(long number, uintptr_t a, uintptr_t b, uintptr_t c) {
#if defined(__x86_64__)
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r11", "memory");
    return number;
#else
    register long x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c, x8 __asm__("x8") = number;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x2), "r"(x8) : "memory");
    return x0;
#endif
}
