#include "stacks/modules.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "journal/journal.h"
#include "support/signals.h"
#include "support/table.h"

static struct table ids;
static uint64_t ids_generation, forks;
static uint32_t last_id;

/* A signal handler that called exit while this held the loader's list would deadlock with any
 * thread that is in dlopen, such as the recorder's. */
static int iterate(int (*step)(struct dl_phdr_info *, size_t, void *), void *argument) {
    sigset_t before = signals_block_all_but_faults();
    int result = dl_iterate_phdr(step, argument);
    signals_restore(&before);
    return result;
}

struct search { uintptr_t address; module_visitor *visit; void *argument; };

static int visit_if_it_holds(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)size;
    struct search *search = argument;
    for (const ElfW(Phdr) *part = info->dlpi_phdr; part < info->dlpi_phdr + info->dlpi_phnum; part++)
        if (part->p_type == PT_LOAD && search->address - info->dlpi_addr - part->p_vaddr < part->p_memsz)
            return search->visit(info, part, search->argument), 1;
    return 0;
}

bool module_visit(uintptr_t address, module_visitor *visit, void *argument) {
    return iterate(visit_if_it_holds, &(struct search){address, visit, argument});
}

size_t module_bytes_at(const struct dl_phdr_info *module, uintptr_t address) {
    for (const ElfW(Phdr) *part = module->dlpi_phdr; part < module->dlpi_phdr + module->dlpi_phnum; part++) {
        uintptr_t offset = address - module->dlpi_addr - part->p_vaddr;
        if (part->p_type == PT_LOAD && part->p_flags & PF_R && offset < part->p_memsz) return part->p_memsz - offset;
    }
    return 0;
}

static void read_build_id(const char *notes, const ElfW(Phdr) *segment, struct module_record *out) {
    size_t padding = segment->p_align == 8 ? 7 : 3;
    for (size_t at = 0; at + sizeof(ElfW(Nhdr)) <= segment->p_memsz;) {
        const ElfW(Nhdr) *note = (const void *)(notes + at);
        size_t value = (at + sizeof *note + note->n_namesz + padding) & ~padding;
        if (value + note->n_descsz > segment->p_memsz) return;
        if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU" &&
            !memcmp(note + 1, "GNU", sizeof "GNU") && note->n_descsz <= sizeof out->build_id) {
            out->build_id_size = (uint8_t)note->n_descsz;
            memcpy(out->build_id, notes + value, note->n_descsz);
        }
        at = (value + note->n_descsz + padding) & ~padding;
    }
}

static struct span span_of(const struct dl_phdr_info *info) {
    struct span span = {UINTPTR_MAX, 0};
    for (const ElfW(Phdr) *part = info->dlpi_phdr; part < info->dlpi_phdr + info->dlpi_phnum; part++) {
        if (part->p_type != PT_LOAD) continue;
        uintptr_t start = info->dlpi_addr + part->p_vaddr;
        if (start < span.start) span.start = start;
        if (start + part->p_memsz > span.end) span.end = start + part->p_memsz;
    }
    return span;
}

static void note_span(const struct dl_phdr_info *info, const ElfW(Phdr) *segment, void *span) {
    (void)segment;
    *(struct span *)span = span_of(info);
}

struct span module_span(uintptr_t address) {
    struct span span = {0};
    module_visit(address, note_span, &span);
    return span;
}

static int count_unloads(struct dl_phdr_info *info, size_t size, void *unloads) {
    (void)size;
    *(uint64_t *)unloads = info->dlpi_subs;
    return 1;
}

/* Asking takes a lock and two system calls, so a thread asks once for each tick of the coarse clock. */
uint64_t modules_generation(void) {
    static _Thread_local uint64_t asked_at, unloads;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    uint64_t tick = (uint64_t)now.tv_sec << 32 | (uint64_t)now.tv_nsec;
    if (tick != asked_at) iterate(count_unloads, &unloads);
    asked_at = tick;
    return unloads + forks;
}

struct description { struct module_record *record; uintptr_t end, bias; const char *path; };

static void describe(const struct dl_phdr_info *info, const ElfW(Phdr) *segment, void *argument) {
    (void)segment;
    struct description *module = argument;
    module->end = span_of(info).end;
    module->bias = info->dlpi_addr;
    module->path = *info->dlpi_name ? info->dlpi_name : "/proc/self/exe";
    for (const ElfW(Phdr) *part = info->dlpi_phdr; part < info->dlpi_phdr + info->dlpi_phnum; part++)
        if (part->p_type == PT_NOTE && part->p_memsz <= module_bytes_at(info, info->dlpi_addr + part->p_vaddr))
            read_build_id((const char *)(info->dlpi_addr + part->p_vaddr), part, module->record);
}

struct stack_frame module_frame(uintptr_t address, uint64_t generation) {
    struct module_record record = {.head.kind = RECORD_MODULE};
    struct description module = {.record = &record};
    if (!module_visit(address, describe, &module)) return (struct stack_frame){.address = address};

    if (generation > ids_generation) table_clear(&ids), ids_generation = generation;
    record.module = (uint32_t)table_get(&ids, module.end);
    if (!record.module) {
        table_put(&ids, module.end, record.module = ++last_id);
        char *resolved = realpath(module.path, NULL);
        const char *path = resolved ? resolved : module.path;
        journal_append_with_tail(&record, sizeof record, path, strlen(path));
        free(resolved);
    }
    return (struct stack_frame){record.module, address - module.bias};
}

void modules_forget(void) {
    ids = (struct table){0}; /* not freed: another thread may have been changing it at the fork */
    forks++;
}
