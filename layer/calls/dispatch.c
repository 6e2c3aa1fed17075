#include "calls/dispatch.h"

#include <stdlib.h>
#include <string.h>

#include "journal/journal.h"
#include "vulkan/tracing.h"
#include "options/sanitize/sanitize.h"

_Atomic(struct dispatch *) all_dispatches;

static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static uint32_t last_id;

void dispatch_take_link(struct dispatch *entry, const void *chain) {
    VkStructureType type = entry == entry->instance ? VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO
                                                    : VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
    struct loader_create_info *info = find_struct(chain, type);
    while (info->function != LOADER_LINK_INFO) info = find_struct(info->pNext, type);
    entry->link = *info->link;
    info->link = entry->link.next;
}

struct dispatch *dispatch_find(const void *handle) {
    struct dispatch *entry = all_dispatches;
    while (entry && entry->key != *(void *const *)handle) entry = entry->following;
    return entry;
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
    pthread_mutex_lock(&list_lock);
    struct dispatch *entry = unused_entry();
    if (entry) {
        entry->in_use = true;
        entry->instance = instance ? instance : entry;
        if (instance ? instance->id : journal_is_open()) entry->id = ++last_id;
        entry->host_mode = instance ? instance->host_mode : config.host_mode;
        pthread_mutex_init(&entry->lock, NULL);
    }
    pthread_mutex_unlock(&list_lock);
    return entry;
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
    TABLE_EACH(slot, &entry->wrappers) free((void *)slot->value);
    TABLE_EACH(slot, &entry->deferred_calls) free((void *)slot->value);
    table_clear(&entry->wrappers);
    table_clear(&entry->deferred_calls);
    profile_close(entry);
    if (entry->sanitizer) sanitizer_close(entry);
    free(entry->entrances);
    pthread_mutex_destroy(&entry->lock);
    pthread_mutex_lock(&list_lock);
    entry->key = NULL;
    entry->in_use = false;
    pthread_mutex_unlock(&list_lock);
}

void dispatch_disown_all(void) {
    list_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    for (struct dispatch *entry = all_dispatches; entry; entry = entry->following) entry->id = 0;
}

void dispatch_resolve_early(struct dispatch *instance) {
    for (unsigned command = 1; command < COMMAND_COUNT; command++)
        if (COMMANDS[command].is_of_instance)
            instance->driver[command] = instance->link.get_instance_proc(instance->instance_handle, COMMANDS[command].name);
}

PFN_vkVoidFunction dispatch_keep(struct dispatch *entry, unsigned command, PFN_vkVoidFunction next) {
    if (entry->sanitizer) next = backing_stand_in(entry, command, next);
    atomic_store_explicit(&entry->driver[command], next, memory_order_release);
    return next;
}

PFN_vkVoidFunction dispatch_resolve(struct dispatch *entry, unsigned command) {
    const char *name = COMMANDS[command].name;
    struct dispatch *instance = entry->instance;
    PFN_vkVoidFunction next = entry->device ? entry->link.get_device_proc(entry->device, name) : NULL;
    /* The device commands of instance extensions may be known only by this route. */
    if (!next && !COMMANDS[command].is_of_instance)
        next = instance->link.get_instance_proc(instance->instance_handle, name);
    if (!next && instance->link.get_physical_device_proc)
        next = instance->link.get_physical_device_proc(instance->instance_handle, name);
    if (next == COMMANDS[command].wrapper) next = NULL; /* the top of the chain: there is none below */
    return dispatch_keep(entry, command, next);
}
