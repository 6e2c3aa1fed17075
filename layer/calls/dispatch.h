/* One instance or device, and the way down the chain for its commands. */
#pragma once
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "commands.h"
#include "options/option.h"
#include "linux/unwind/modules.h"
#include "support/table.h"
#include "calls/chain.h"

enum { MOST_LAYERS_ABOVE = 16, MOST_DRIVERS = 32 };

struct dispatch {
    _Atomic(void *) key; /* the loader's table, shared by all of its dispatchable handles */
    struct dispatch *following;
    bool in_use;

    uint32_t id; /* 0 if it is not traced */
    struct dispatch *instance; /* itself, for an instance */
    VkInstance instance_handle;
    VkPhysicalDevice physical_device;
    VkDevice device;
    struct loader_link link;
    _Atomic PFN_vkVoidFunction driver[COMMAND_COUNT]; /* or the next layer down */
    unsigned properties2, memory_properties2; /* the command to use, or 0 if the app enabled none */
    bool has_budget;
    bool is_fronted;    /* of an instance, under `loader` */
    struct call *front; /* while its front is creating or destroying it */

    struct layer_above { struct span code; uint32_t module; } above[MOST_LAYERS_ABOVE];
    unsigned above_count;
    PFN_vkGetDeviceProcAddr loaders_lookup; /* these two are for neighbours.c */
    _Atomic(uintptr_t *) entrances;
    struct span drivers[MOST_DRIVERS]; /* of an instance: the files that allocated while it was made */
    _Atomic unsigned driver_count;

    pthread_mutex_t lock; /* for the tables */
    uint32_t host_mode;
    struct table wrappers;
    struct wrapper *own_wrapper; /* what its children get if the app gives them no allocator */
    bool holds_foreign_blocks;
    struct table deferred_calls;
    struct simulation *simulation; /* the simulator's own */
    struct sanitizer *sanitizer;   /* of a device, under `sanitize` */
};

/* Entries are reused but never freed, so the list is read without a lock. */
extern _Atomic(struct dispatch *) all_dispatches;

static inline struct dispatch *dispatch_of(const void *handle) {
    void *key = *(void *const *)handle;
    struct dispatch *entry = atomic_load_explicit(&all_dispatches, memory_order_acquire);
    while (atomic_load_explicit(&entry->key, memory_order_acquire) != key) entry = entry->following;
    return entry;
}

/* The same for a handle that the layer may never have seen. */
struct dispatch *dispatch_find(const void *handle);

/* `instance` is NULL for an instance. */
struct dispatch *dispatch_new(struct dispatch *instance);
void dispatch_take_link(struct dispatch *entry, const void *create_info_chain);
void dispatch_publish(struct dispatch *entry, const void *handle);
void dispatch_release(struct dispatch *entry);

/* In a forked child: what the parent created is no longer traced. */
void dispatch_disown_all(void);

/* For a new instance, before its vkCreateInstance returns: asks the chain for all of its commands.
 * Later, loaders before 1.3.251 answer with the top of the chain, which leads back to us. */
void dispatch_resolve_early(struct dispatch *instance);

/* Keeps the chain's function for a command, and returns what the core is to call for it. */
PFN_vkVoidFunction dispatch_keep(struct dispatch *entry, unsigned command, PFN_vkVoidFunction next);

/* Asks the chain for a command. NULL if it lacks it. */
PFN_vkVoidFunction dispatch_resolve(struct dispatch *entry, unsigned command);

static inline PFN_vkVoidFunction dispatch_driver(struct dispatch *entry, unsigned command) {
    PFN_vkVoidFunction known = atomic_load_explicit(&entry->driver[command], memory_order_relaxed);
    return known ? known : dispatch_resolve(entry, command);
}

/* What the core calls: the driver, or under a profile the simulator. */
static inline PFN_vkVoidFunction dispatch_next(struct dispatch *entry, unsigned command) {
    return simulated(command, dispatch_driver(entry, command));
}

#define DRIVER(dispatch, name) ((PFN_##name)dispatch_driver(dispatch, COMMAND_##name))
#define BELOW(dispatch, name) ((PFN_##name)dispatch_next(dispatch, COMMAND_##name))
