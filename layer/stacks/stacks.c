#include "stacks/stacks.h"

#include <link.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "journal/journal.h"
#include "process/section.h"
#include "stacks/unwind.h"
#include "support/signals.h"
#include "support/table.h"

enum { OWN_FRAMES = 8 }; /* at most this many of ours lie above the app's */

struct span { uintptr_t start, end; };

struct module {
    uintptr_t wanted; /* the address to look for */
    struct span span;
    uintptr_t bias;
    const char *path;
    struct module_record *record;
};

static unwinder unwind;
static unsigned kept_frames;
static uint32_t journals; /* that this process and its parents have had */
static struct span own_code, loader_code;

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static struct table stack_ids, module_ids;
static uint32_t last_stack, last_module;
static unsigned long long unloads_seen;

static bool within(struct span span, const void *address) {
    return (uintptr_t)address - span.start < span.end - span.start;
}

/* ---- Loaded files ---- */

/* A signal handler that called exit while this held the loader's list would deadlock with any
 * thread that is in dlopen, such as the recorder's. libunwind blocks signals too. */
static int visit_modules(int (*visit)(struct dl_phdr_info *, size_t, void *), void *argument) {
    sigset_t before = signals_block_all();
    int result = dl_iterate_phdr(visit, argument);
    signals_restore(&before);
    return result;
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

static int match_module(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)size;
    struct module *module = argument;
    module->span = span_of(info);
    if (!within(module->span, (void *)module->wanted)) return 0;
    module->bias = info->dlpi_addr;
    module->path = *info->dlpi_name ? info->dlpi_name : "/proc/self/exe";
    for (int i = 0; module->record && i < info->dlpi_phnum; i++) {
        const ElfW(Phdr) *part = &info->dlpi_phdr[i];
        if (part->p_type == PT_NOTE)
            read_build_id((const char *)(info->dlpi_addr + part->p_vaddr), part, module->record);
    }
    return 1;
}

static int count_unloads(struct dl_phdr_info *info, size_t size, void *unloads) {
    (void)size;
    *(unsigned long long *)unloads = info->dlpi_subs;
    return 1;
}

static struct stack_frame frame_at(const void *address) {
    struct module_record record = {.head.kind = RECORD_MODULE};
    struct module module = {.wanted = (uintptr_t)address, .record = &record};
    if (!visit_modules(match_module, &module)) /* code made at run time */
        return (struct stack_frame){.address = (uintptr_t)address};

    record.module = (uint32_t)table_get(&module_ids, module.span.end);
    if (!record.module) {
        record.module = ++last_module;
        table_put(&module_ids, module.span.end, record.module);
        char *resolved = realpath(module.path, NULL);
        const char *path = resolved ? resolved : module.path;
        journal_append_with_tail(&record, sizeof record, path, strlen(path));
        free(resolved);
    }
    return (struct stack_frame){record.module, (uintptr_t)address - module.bias};
}

/* ---- Stacks ---- */

static uint32_t journal_stack(void *const *addresses, size_t count) {
    struct stack_frame frames[MAX_STACK_FRAMES];
    for (size_t i = 0; i < count; i++) frames[i] = frame_at(addresses[i]);
    struct stack_record record = {.head.kind = RECORD_STACK, .stack = ++last_stack};
    journal_append_with_tail(&record, sizeof record, frames, count * sizeof *frames);
    return record.stack;
}

static uint32_t look_up(uint64_t key, void *const *addresses, size_t count) {
    unsigned long long unloads = 0;
    visit_modules(count_unloads, &unloads);

    /* Held while journalling, so that no thread uses an id ahead of its record. */
    pthread_mutex_lock(&lock);
    if (unloads > unloads_seen) { /* other code may now be at the same addresses */
        unloads_seen = unloads;
        table_clear(&stack_ids);
        table_clear(&module_ids);
    }
    uint32_t id = (uint32_t)table_get(&stack_ids, key);
    if (!id) table_put(&stack_ids, key, id = journal_stack(addresses, count));
    pthread_mutex_unlock(&lock);
    return id;
}

/* A thread remembers its recent stacks until the coarse clock ticks, which spares a hot loop both
 * locks. Replacing a library at the same addresses takes longer than that. */
static uint32_t intern(void *const *addresses, size_t count) {
    enum { REMEMBERED = 64 };
    static _Thread_local struct recent { uint64_t key; uint32_t id, tick; } recents[REMEMBERED];
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    uint32_t tick = (uint32_t)(now.tv_sec ^ now.tv_nsec) + journals;
    uint64_t key = hash_words(addresses, count * sizeof *addresses);
    struct recent *recent = &recents[key % REMEMBERED];
    if (recent->key != key || recent->tick != tick)
        *recent = (struct recent){key, look_up(key, addresses, count), tick};
    return recent->id;
}

/* Unwinding takes the dynamic loader's lock, which a forked child must not inherit: hence the section. */

uint32_t stack_here(void) {
    if (!journal_is_open() || !kept_frames || !section_enter()) return 0;
    void *addresses[MAX_STACK_FRAMES + OWN_FRAMES];
    int count = unwind(addresses, (int)kept_frames + OWN_FRAMES), first = 0;
    while (first < count && !within(own_code, addresses[first])) first++; /* the unwinder's */
    while (first < count && within(own_code, addresses[first])) first++;
    size_t kept = (size_t)(count - first) < kept_frames ? (size_t)(count - first) : kept_frames;
    uint32_t id = first < count ? intern(addresses + first, kept) : 0;
    section_leave();
    return id;
}

uint32_t stack_of_function(const void *function) {
    if (!journal_is_open() || !kept_frames || !function || !section_enter()) return 0;
    void *as_return_address = (char *)function + 1;
    uint32_t id = intern(&as_return_address, 1);
    section_leave();
    return id;
}

bool address_is_in_loader(const void *address) { return within(loader_code, address); }

bool loader_is_on_stack(void) {
    if (!unwind || !section_enter()) return false;
    void *addresses[32];
    int count = unwind(addresses, 32);
    section_leave();
    while (count > 0 && !address_is_in_loader(addresses[count - 1])) count--;
    return count > 0;
}

void stacks_note_loader(const void *address) {
    struct module loader = {.wanted = (uintptr_t)address};
    if (visit_modules(match_module, &loader) && loader.span.start != loader_code.start)
        loader_code = loader.span;
}

void stacks_start(unsigned frames) {
    struct module self = {.wanted = (uintptr_t)&own_code};
    visit_modules(match_module, &self);
    own_code = self.span;
    unwind = load_unwinder();
    kept_frames = frames;
    journals++;
}

void stacks_forget(void) {
    /* Not freed: another thread may have been changing them at the fork. */
    stack_ids = module_ids = (struct table){0};
    lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
}
