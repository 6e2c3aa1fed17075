#include "calls/dispatch.h"

#include <stdlib.h>
#include <string.h>

#include "journal/recorder.h"

struct hooks hooks;
_Atomic(struct dispatch *) all_dispatches;

static struct mutex list_lock;
static uint32_t last_id;

void dispatch_take_link(struct dispatch *entry, const void *chain) {
    VkStructureType type = entry == entry->instance ? VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO
                                                    : VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
    struct loader_create_info *info = find_struct(chain, type);
    while (info->function != LOADER_LINK_INFO) info = find_struct(info->pNext, type);
    entry->link = *info->link;
    info->link = entry->link.next;
}

struct dispatch *dispatch_guess_device(void) {
    struct dispatch *newest = NULL;
    for (struct dispatch *entry = all_dispatches; entry; entry = entry->following)
        if (entry->key && entry->device && (!newest || entry->id > newest->id)) newest = entry;
    return newest;
}

static struct dispatch *unused_entry(void) {
    struct dispatch *entry = all_dispatches;
    while (entry && entry->in_use) entry = entry->following;
    if (entry) {
        memset(&entry->id, 0, sizeof *entry - offsetof(struct dispatch, id));
    } else if ((entry = calloc(1, sizeof *entry))) {
        entry->following = all_dispatches;
        all_dispatches = entry;
    }
    return entry;
}

struct dispatch *dispatch_new(struct dispatch *instance) {
    mutex_lock(&list_lock);
    struct dispatch *entry = unused_entry();
    if (entry) {
        entry->in_use = true;
        entry->instance = instance ? instance : entry;
        if (instance ? instance->id : journal_is_open()) entry->id = ++last_id;
        entry->host_mode = instance ? instance->host_mode : config.host_mode;
    }
    mutex_unlock(&list_lock);
    return entry;
}

bool dispatch_open_options(struct dispatch *entry) {
    EACH_HOOK(open, number)
        if (!hooks.options[number].hooks->open(entry, &entry->options[number])) return false;
    return true;
}

void dispatch_publish(struct dispatch *entry, const void *handle) {
    void *key = *(void *const *)handle;
    /* A device that the app leaked still has the key that the loader has now reused. */
    for (struct dispatch *other = all_dispatches; other; other = other->following) {
        void *expected = key;
        atomic_compare_exchange_strong(&other->key, &expected, NULL);
    }
    entry->key = key;
}

void dispatch_release(struct dispatch *entry) {
    table_free_values(&entry->wrappers);
    table_free_values(&entry->deferred_calls);
    CALL_HOOKS(entry, close, entry);
    for (unsigned number = 0; number < OPTION_COUNT; number++) free(entry->options[number]);
    free(entry->entrances);
    mutex_lock(&list_lock);
    entry->key = NULL;
    entry->in_use = false;
    mutex_unlock(&list_lock);
}

void dispatch_disown_all(void) {
    list_lock = (struct mutex){0};
    for (struct dispatch *entry = all_dispatches; entry; entry = entry->following) entry->id = 0;
}

void dispatch_resolve_early(struct dispatch *instance) {
    for (unsigned command = 1; command < COMMAND_COUNT; command++)
        if (COMMANDS[command].is_of_instance)
            dispatch_keep(instance, command, instance->link.get_instance_proc(instance->instance_handle, COMMANDS[command].name));
}

static PFN_vkVoidFunction stand_in_for(const struct dispatch *entry, unsigned option, unsigned command, PFN_vkVoidFunction driver) {
    for (; driver && option < OPTION_COUNT; option++)
        if (entry->options[option] && hooks.options[option].stand_ins[command]) return hooks.options[option].stand_ins[command];
    return driver;
}

void dispatch_keep(struct dispatch *entry, unsigned command, PFN_vkVoidFunction driver) {
    entry->driver[command] = driver;
    entry->next[command] = stand_in_for(entry, 0, command, driver);
}

static PFN_vkVoidFunction ask_chain(struct dispatch *entry, unsigned command) {
    const char *name = COMMANDS[command].name;
    struct dispatch *instance = entry->instance;
    PFN_vkVoidFunction next = entry->device ? entry->link.get_device_proc(entry->device, name) : NULL;
    /* The device commands of instance extensions may be known only by this route. */
    if (!next && !COMMANDS[command].is_of_instance)
        next = instance->link.get_instance_proc(instance->instance_handle, name);
    if (!next && instance->link.get_physical_device_proc)
        next = instance->link.get_physical_device_proc(instance->instance_handle, name);
    if (next == hooks.wrappers[command]) next = NULL; /* the top of the chain: there is none below */
    return dispatch_keep(entry, command, next), next;
}

PFN_vkVoidFunction dispatch_below(struct dispatch *entry, unsigned option, unsigned command) {
    return stand_in_for(entry, option, command, entry->driver[command] ?: ask_chain(entry, command));
}
