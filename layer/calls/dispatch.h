/* One instance or device, and the way down the chain for its commands. */
#pragma once
#include <stdatomic.h>

#include "calls/hooks.h"
#include "support/sizes.h"
#include "support/table.h"
#include "system/threads.h"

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
    _Atomic PFN_vkVoidFunction next[COMMAND_COUNT];   /* what the core calls: that, or an option's stand-in */
    void *options[OPTION_COUNT];                      /* the state of each one that is on */
    unsigned properties2, memory_properties2; /* the command to use, or 0 if the app enabled none */
    bool has_budget;
    bool sees_loader;          /* of an instance: its calls begin above the loader */
    struct call *above_loader; /* the one that is creating or destroying it */

    struct layer_above { struct span code; uint32_t module; } above[MOST_LAYERS_ABOVE];
    unsigned above_count;
    PFN_vkGetDeviceProcAddr loaders_lookup; /* these two are for neighbours.c */
    _Atomic(uintptr_t *) entrances;
    struct span drivers[MOST_DRIVERS]; /* of an instance: the files that allocated while it was made */
    _Atomic unsigned driver_count;

    struct mutex lock; /* for the tables */
    uint32_t host_mode;
    struct table wrappers;
    struct wrapper *own_wrapper; /* what its children get if the app gives them no allocator */
    bool has_foreign_allocations;
    struct table deferred_calls;
};

/* Entries are reused but never freed, so the list is read without a lock. */
extern _Atomic(struct dispatch *) all_dispatches;

/* NULL for a handle in which the loader has put no table that the layer knows. */
static inline struct dispatch *dispatch_of(const void *handle) {
    void *key = *(void *const *)handle;
    struct dispatch *entry = atomic_load_explicit(&all_dispatches, memory_order_acquire);
    while (entry && atomic_load_explicit(&entry->key, memory_order_acquire) != key) entry = entry->following;
    return key ? entry : NULL;
}

/* For such a queue or command buffer, which a layer above has got behind the loader's back. */
struct dispatch *dispatch_guess_device(void);

/* `instance` is NULL for an instance. */
struct dispatch *dispatch_new(struct dispatch *instance);
void dispatch_take_link(struct dispatch *entry, const void *create_info_chain);
bool dispatch_open_options(struct dispatch *entry); /* false if out of memory */
void dispatch_publish(struct dispatch *entry, const void *handle);
void dispatch_release(struct dispatch *entry);

/* In a forked child: what the parent created is no longer traced. */
void dispatch_disown_all(void);

/* For a new instance, before its vkCreateInstance returns: asks the chain for all of its commands.
 * Later, loaders before 1.3.251 answer with the top of the chain, which leads back to us. */
void dispatch_resolve_early(struct dispatch *instance);

/* Keeps the chain's function for a command. */
void dispatch_keep(struct dispatch *entry, unsigned command, PFN_vkVoidFunction driver);

/* The stand-in of the first option from this one on that has one, or else the chain's function.
 * NULL if the chain lacks the command. */
PFN_vkVoidFunction dispatch_below(struct dispatch *entry, unsigned option, unsigned command);

static inline PFN_vkVoidFunction dispatch_next(struct dispatch *entry, unsigned command) {
    return atomic_load_explicit(&entry->next[command], memory_order_relaxed) ?: dispatch_below(entry, 0, command);
}

#define BELOW(dispatch, name) ((PFN_##name)dispatch_next(dispatch, COMMAND_##name))
