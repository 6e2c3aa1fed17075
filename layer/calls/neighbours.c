#include "calls/neighbours.h"

#include <stdlib.h>

#include "journal/journal.h"
#include "stacks/stacks.h"

static const struct layer_above *layer_at(const struct dispatch *entry, uintptr_t address) {
    for (const struct layer_above *layer = entry->above; layer < entry->above + entry->above_count; layer++)
        if (within(layer->code, address)) return layer;
    return NULL;
}

/* ---- Who they are ---- */

static uint32_t journal_layer(uintptr_t address, bool is_above) {
    struct layer_record record = {.head.kind = RECORD_LAYER, .module = stack_module_id(address), .is_above = is_above};
    if (record.module) journal_append(&record, sizeof record);
    return record.module;
}

static void add_above(struct dispatch *entry, uintptr_t address) {
    if (entry->above_count == MOST_LAYERS_ABOVE || layer_at(entry, address)) return;
    if (module_is_the_program(address)) return; /* a layer inside the program cannot be told from it */
    entry->above[entry->above_count++] = (struct layer_above){module_facts(address).span, journal_layer(address, true)};
}

/* The loader does not say what lies above, but it is all on the stack, between the loader and us. */
static void meet_those_above(struct dispatch *entry) {
    struct stack stack;
    if (!stack_take(&stack, MOST_LAYER_FRAMES)) return;
    stack_drop();
    size_t loader = stack.first;
    while (loader < stack.count && !address_is_in_loader(stack.addresses[loader])) loader++;
    if (loader == stack.count) return;
    for (size_t at = loader; at-- > stack.first;) add_above(entry, stack.addresses[at]);
    if (entry->above_count && entry != entry->instance) entry->loaders_lookup = module_symbol(stack.addresses[loader], "vkGetDeviceProcAddr");
}

void neighbours_meet(struct dispatch *entry) {
    if (!entry->id) return;
    const struct dispatch *instance = entry->instance;
    for (; entry->above_count < instance->above_count; entry->above_count++)
        entry->above[entry->above_count] = instance->above[entry->above_count];
    meet_those_above(entry);
    for (const struct loader_link *link = &entry->link; entry == instance && link->next; link = link->next)
        journal_layer((uintptr_t)link->get_instance_proc, false);
}

/* ---- Whose call it is ---- */

/* By command, the function at the top of the chain, which the app calls. NULL while the device is
 * being created. The loader answers from its table. For a command that is not there it would call
 * the layers above, which may hold a lock, so it is asked only for those that every loader has. */
static const uintptr_t *entrances_of(struct dispatch *device) {
    uintptr_t *known = device->entrances, *found;
    if (known || !device->loaders_lookup(device->device, "vkAllocateMemory")) return known;
    if (!(found = calloc(COMMAND_COUNT, sizeof *found))) return NULL;
    for (unsigned command = 1; command < COMMAND_COUNT; command++)
        if (COMMANDS[command].is_in_every_loader && device->link.get_device_proc(device->device, COMMANDS[command].name))
            found[command] = (uintptr_t)device->loaders_lookup(device->device, COMMANDS[command].name);
    if (atomic_compare_exchange_strong(&device->entrances, &known, found)) return found;
    return free(found), known;
}

/* A layer may pass a command on as an alias or a successor, so these count as one. */
#define EACH_RELATIVE(relative_, command_)             \
    for (unsigned relative_ = (command_); relative_;   \
         relative_ = COMMANDS[relative_].relative == (command_) ? 0 : COMMANDS[relative_].relative)

static bool is_entrance(const uintptr_t *entrances, unsigned command, uintptr_t function) {
    EACH_RELATIVE(relative, command)
        if (function && entrances[relative] == function) return true;
    return false;
}

static bool reaches_us_first(const uintptr_t *entrances, unsigned command) {
    EACH_RELATIVE(relative, command)
        if (entrances[relative] != (uintptr_t)hooks.wrappers[relative]) return false;
    return true;
}

/* `entered` is the outermost function of a layer on the stack. In doubt, the call is the app's. */
static bool is_a_layers_own(const uintptr_t *entrances, unsigned command, uintptr_t entered) {
    if (!entrances || reaches_us_first(entrances, command)) return true;
    if (!entered || is_entrance(entrances, command, entered)) return false;
    for (unsigned other = 1; other < COMMAND_COUNT; other++)
        if (entrances[other] == entered) return true; /* the app called something else */
    return false;
}

/* The innermost layer, unless that is only passing on this command for another. */
static uint32_t maker_of(const struct dispatch *device, const struct stack *stack, size_t end,
                         const uintptr_t *entrances, unsigned command) {
    const struct layer_above *maker = NULL;
    bool passes_on = true;
    for (size_t at = stack->first; at < end; at++) {
        const struct layer_above *layer = layer_at(device, stack->addresses[at]);
        if (layer && layer != maker && passes_on) maker = layer, passes_on = false;
        if (layer == maker && entrances && is_entrance(entrances, command, function_returned_to(stack->addresses[at])))
            passes_on = true;
    }
    return maker ? maker->module : 0;
}

static void attribute(struct dispatch *entry, unsigned command, struct stack *stack) {
    size_t end = stack->first;
    uintptr_t outermost = 0;
    for (; end < stack->count; end++) {
        uintptr_t address = stack->addresses[end];
        if (layer_at(entry, address)) outermost = address;
        else if (!address_is_in_loader(address) && !address_is_ours(address)) break;
    }
    if (outermost && entry->device && entry->loaders_lookup && command != COMMAND_vkCreateDevice) {
        const uintptr_t *entrances = entrances_of(entry);
        if (is_a_layers_own(entrances, command, function_returned_to(outermost)))
            stack->layer = maker_of(entry, stack, end, entrances, command);
    }
    if (!stack->layer) stack->first = end;
}

uint32_t callers_stack(struct dispatch *entry, unsigned command) {
    struct stack stack;
    if (!journal_is_open() || !stack_take(&stack, entry->above_count ? MOST_LAYER_FRAMES : 0)) return 0;
    attribute(entry, command, &stack);
    return stack_finish(&stack);
}
