#include "stacks/stacks.h"

#include <string.h>

#include "journal/journal.h"
#include "stacks/scripts.h"
#include "support/section.h"
#include "support/spin_lock.h"
#include "support/table.h"

static unsigned kept_frames;
static struct span own_code, loader_code;

/* Held while journalling, so that no thread uses an id ahead of its record. */
static struct spin_lock lock;
static struct table ids = {.is_off_heap = true}, module_ids = {.is_off_heap = true};
static uint64_t forks;
static uint32_t last_id, last_module_id;

struct script { const struct stack_frame *frames; size_t count; };

static uint32_t journal_module(uintptr_t address, const struct module_facts *module) {
    static char buffer[4096];
    struct module_record record = {.head.kind = RECORD_MODULE, .module = ++last_module_id};
    if (module->build_id_size && module->build_id_size <= sizeof record.build_id)
        memcpy(record.build_id, module->build_id, record.build_id_size = (uint8_t)module->build_id_size);
    const char *path = module_path(address, buffer, sizeof buffer);
    journal_append_with_tail(&record, sizeof record, path, strlen(path));
    return record.module;
}

/* An address as a place in a file, which is journalled if it is new. */
static struct stack_frame module_frame(uintptr_t address) {
    struct module_facts module = module_facts(address);
    if (!module.span.end) return (struct stack_frame){.address = address};
    uint32_t id = (uint32_t)table_get(&module_ids, module.key);
    if (!id) table_put(&module_ids, module.key, id = journal_module(address, &module));
    return (struct stack_frame){id, address - module.bias};
}

static uint32_t journal_stack(const struct stack *stack, size_t count, struct script script) {
    struct stack_frame frames[count + script.count + 1];
    for (size_t i = 0; i < script.count; i++) frames[count + i] = script.frames[i];
    for (size_t i = 0; i < count; i++)
        frames[i] = module_frame(stack->addresses[stack->first + i]);
    struct stack_record record = {.head.kind = RECORD_STACK, .stack = ++last_id, .layer = stack->layer};
    journal_append_with_tail(&record, sizeof record, frames, (count + script.count) * sizeof *frames);
    return record.stack;
}

static uint64_t key_of(const struct stack *stack, size_t count, struct script script) {
    return HASH(hash_bytes(stack->addresses + stack->first, count * sizeof *stack->addresses), stack->files, stack->layer,
                forks, hash_bytes(script.frames, script.count * sizeof *script.frames));
}

static uint32_t look_up(uint64_t key, const struct stack *stack, size_t count, struct script script) {
    if (!spin_lock(&lock)) return 0;
    uint32_t id = (uint32_t)table_get(&ids, key);
    if (!id) table_put(&ids, key, id = journal_stack(stack, count, script));
    spin_unlock(&lock);
    return id;
}

/* A thread remembers its recent stacks, which spares a hot loop the lock. */
static uint32_t intern(const struct stack *stack, size_t count, struct script script) {
    if (!count && !script.count && !stack->layer) return 0;
    enum { REMEMBERED = 64 };
    static _Thread_local struct recent { uint64_t key; uint32_t id; } recents[REMEMBERED];
    uint64_t key = key_of(stack, count, script);
    struct recent *recent = &recents[key % REMEMBERED];
    if (recent->key != key) *recent = (struct recent){key, look_up(key, stack, count, script)};
    return recent->id;
}

/* Generated code leaves no frame of the machine's, but the interpreter still knows who called it. */
static uint32_t intern_with_script(const struct stack *stack, size_t count) {
    struct stack_frame frames[kept_frames + 1];
    return intern(stack, count, (struct script){frames, script_frames(frames, kept_frames)});
}

/* Unwinding takes the dynamic loader's lock, which a forked child must not inherit: hence a section. */
bool stack_take(struct stack *stack, size_t extra) {
    enum { OWN_FRAMES = sizeof stack->addresses / sizeof *stack->addresses - MAX_STACK_FRAMES - MOST_LAYER_FRAMES };
    if (!(kept_frames + extra) || !section_enter()) return false;
    stack->count = unwind(stack->addresses, OWN_FRAMES + kept_frames + extra, &stack->files);
    stack->first = stack->layer = 0;
    stack->has_script = scripts_are_present();
    while (stack->first < stack->count && address_is_ours(stack->addresses[stack->first])) stack->first++;
    return true;
}

void stack_drop(void) { section_leave(); }

uint32_t stack_finish(const struct stack *stack) {
    size_t count = stack->count - stack->first < kept_frames ? stack->count - stack->first : kept_frames;
    uint32_t id = 0;
    if (journal_is_open())
        id = stack->has_script && !stack->layer ? intern_with_script(stack, count) : intern(stack, count, (struct script){0});
    stack_drop();
    return id;
}

uint32_t stack_of_function(const void *function) {
    if (!function || !section_enter()) return 0;
    uintptr_t as_return_address = (uintptr_t)function + 1;
    return stack_finish(&(struct stack){module_facts(as_return_address).key, .count = 1, .addresses = {as_return_address}});
}

/* Sections and the recent stacks are thread-local, so it does without them. */
uint32_t stack_of_fault(const struct registers *registers) {
    if (!kept_frames || !journal_is_open() || journal_is_interrupted()) return 0;
    struct stack stack = {0};
    struct stack_frame frames[kept_frames];
    size_t count = unwind_fault(registers, stack.addresses, kept_frames, &stack.files);
    struct script script = {frames, scripts_are_present() ? script_frames(frames, kept_frames) : 0};
    return count || script.count ? look_up(key_of(&stack, count, script), &stack, count, script) : 0;
}

uint32_t stack_module_id(uintptr_t address) {
    if (!section_enter()) return 0;
    uint32_t id = 0;
    if (spin_lock(&lock)) id = (uint32_t)module_frame(address).module, spin_unlock(&lock);
    section_leave();
    return id;
}

void stacks_note_loader(const void *address) {
    struct span span = module_facts((uintptr_t)address).span;
    if (span.end && span.start != loader_code.start) loader_code = span;
}

bool address_is_ours(uintptr_t address) { return within(own_code, address); }

bool address_is_in_loader(uintptr_t address) { return within(loader_code, address); }

bool loader_is_on_stack(void) {
    struct stack stack;
    if (!stack_take(&stack, MOST_LAYER_FRAMES)) return false;
    stack_drop();
    while (stack.count && !address_is_in_loader(stack.addresses[stack.count - 1])) stack.count--;
    return stack.count;
}

void stacks_start(unsigned frames) {
    own_code = module_facts((uintptr_t)&own_code).span;
    kept_frames = frames;
}

void stacks_forget(void) {
    ids = module_ids = (struct table){.is_off_heap = true}; /* not freed: another thread may have been changing them at the fork */
    spin_unlock(&lock);
    forks++;
    scripts_forget();
}
