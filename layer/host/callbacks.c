#include "host/callbacks.h"

#include <stdlib.h>
#include <string.h>

#include "journal/recorder.h"
#include "stacks/stacks.h"
#include "support/shared_table.h"
#include "system/memory.h"

/* Lives as long as its instance or device: drivers keep the pointers. */
struct wrapper {
    VkAllocationCallbacks ours;
    VkAllocationCallbacks apps; /* all zero if the layer's own allocator serves it */
    bool is_apps;
    uint32_t id;
    struct dispatch *dispatch;
};

/* Runs one of the app's functions, so that a Vulkan call from inside it is noticed. */
#define IN_APP(thread, statement)                                          \
    do {                                                                   \
        uintptr_t outer = (thread)->callback_frame;                        \
        (thread)->callback_frame = (uintptr_t)__builtin_frame_address(0);  \
        statement;                                                         \
        (thread)->callback_frame = outer;                                  \
    } while (0)

/* Which of the instance's drivers is calling, from 1, or 0. They are met in vkCreateInstance. */
static uint8_t driver_at(struct dispatch *instance, uintptr_t caller, unsigned command) {
    unsigned count = instance->driver_count;
    for (unsigned driver = 0; driver < count; driver++)
        if (within(instance->drivers[driver], caller)) return (uint8_t)(driver + 1);
    if (command != COMMAND_vkCreateInstance || count == MOST_DRIVERS) return 0;
    instance->drivers[count] = module_facts(caller).span;
    return (uint8_t)(instance->driver_count = count + 1);
}

static inline struct callback describe(const struct wrapper *wrapper, const struct thread *thread,
                                       const void *caller) {
    struct callback callback = {.origin = thread_origin(thread),
                                .subject = thread->marker.subject,
                                .allocator = wrapper->id};
    bool by_loader = address_is_in_loader((uintptr_t)caller);
    if (wrapper->dispatch->instance->sees_loader && address_is_ours((uintptr_t)caller)) /* by a tail call */
        by_loader = thread->marker.is_above_loader || COMMANDS[callback.origin.command].is_of_instance;
    if (caller && !by_loader && !wrapper->dispatch->device)
        callback.driver = driver_at(wrapper->dispatch->instance, (uintptr_t)caller, callback.origin.command);
    if (!callback.origin.command) {
        callback.origin.root = wrapper->dispatch->id;
        /* Newer loaders destroy unused drivers' instances between commands. */
        if (wrapper->dispatch == wrapper->dispatch->instance) by_loader |= loader_is_on_stack();
    }
    if (by_loader) callback.origin.flags |= ORIGIN_LOADER;
    if (by_loader && wrapper->is_apps && wrapper->dispatch->instance->sees_loader) callback.origin.flags |= ORIGIN_INTERPOSED;
    return callback;
}

static inline void journal_callback(const struct wrapper *wrapper, void *record, size_t size) {
    if (wrapper->dispatch->id) journal_append(record, size);
}

static bool is_refused(const struct wrapper *wrapper, struct thread *thread) {
    return hooks.refuses_host && hooks.refuses_host(thread, wrapper->dispatch);
}

/* The layer's own allocator, for drivers that the app gave none. */
static void *reallocate_own(const struct callback *callback, void *original, size_t size, size_t alignment) {
    size_t aligned = 1; /* a faulty driver may ask for any number */
    while (aligned < alignment && aligned <= SIZE_MAX / 2) aligned *= 2;
    if (!hooks.reallocate_host) return heap_reallocate(original, size, aligned);
    /* The loader may release its own, and those of a driver's instance, with plain `free`. */
    bool must_be_plain = callback->origin.flags & ORIGIN_LOADER || callback->origin.command == COMMAND_vkCreateInstance;
    return hooks.reallocate_host(original, size, aligned, must_be_plain);
}

/* Of what the app's allocators have handed out, to check what a reallocation kept. */
static struct table app_sizes;

static size_t forget_size(const void *pointer) { return shared_take(&app_sizes, (uintptr_t)pointer); }

static void remember_size(const void *pointer, size_t size) {
    if (pointer && !(size && shared_put(&app_sizes, (uintptr_t)pointer, size))) forget_size(pointer);
}

static void note_outcome(struct thread *thread, VkSystemAllocationScope scope, const void *pointer) {
    if (scope == VK_SYSTEM_ALLOCATION_SCOPE_COMMAND || !pointer) thread->marker.wants_return = true;
}

static void *on_allocation(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    struct wrapper *wrapper = user;
    struct thread *thread = this_thread();
    struct host_alloc_record record = {
        .head.kind = RECORD_HOST_ALLOC,
        .request = {describe(wrapper, thread, __builtin_return_address(0)), scope, alignment},
        .size = size};

    void *pointer = NULL;
    if (is_refused(wrapper, thread)) {
        /* nothing */
    } else if (wrapper->is_apps) {
        IN_APP(thread, pointer = wrapper->apps.pfnAllocation(wrapper->apps.pUserData, size, alignment, scope));
        remember_size(pointer, size);
    } else {
        pointer = reallocate_own(&record.request.callback, NULL, size, alignment);
    }

    record.address = (intptr_t)pointer;
    journal_callback(wrapper, &record, sizeof record);
    note_outcome(thread, scope, pointer);
    if (wrapper->is_apps) await_verdict(thread->id);
    return pointer;
}

static void on_free(void *user, void *pointer) {
    struct wrapper *wrapper = user;
    struct thread *thread = this_thread();
    struct host_free_record record = {
        .head.kind = RECORD_HOST_FREE,
        .callback = describe(wrapper, thread, __builtin_return_address(0)),
        .address = (intptr_t)pointer};
    if (pointer) journal_callback(wrapper, &record, sizeof record);

    if (wrapper->is_apps) {
        forget_size(pointer);
        IN_APP(thread, wrapper->apps.pfnFree(wrapper->apps.pUserData, pointer));
    } else if (pointer && !(wrapper->dispatch->has_foreign_allocations && record.callback.origin.flags & ORIGIN_LOADER)) {
        reallocate_own(&record.callback, pointer, 0, 1);
    }
}

static void *reallocate_in_app(struct wrapper *wrapper, struct thread *thread,
                               struct host_realloc_record *record) {
    void *original = (void *)record->original, *pointer;
    size_t old_size = forget_size(original);
    size_t kept = old_size < record->size ? old_size : record->size;
    uint8_t flags = record->request.callback.origin.flags;
    if (flags & ORIGIN_LOADER && !(flags & ORIGIN_INTERPOSED)) kept = 0; /* it may have moved unseen */
    uint64_t before = hash_bytes(original, kept);
    IN_APP(thread, pointer = wrapper->apps.pfnReallocation(wrapper->apps.pUserData, original, record->size,
                                                         record->request.alignment,
                                                         record->request.scope));
    record->content_lost = pointer && hash_bytes(pointer, kept) != before;
    if (pointer) remember_size(pointer, record->size);
    else if (record->size) remember_size(original, old_size);
    return pointer;
}

static void *on_reallocation(void *user, void *original, size_t size, size_t alignment,
                             VkSystemAllocationScope scope) {
    struct wrapper *wrapper = user;
    struct thread *thread = this_thread();
    struct callback callback = describe(wrapper, thread, __builtin_return_address(0));
    struct host_move_record move = {{.kind = RECORD_HOST_MOVE}, callback, (intptr_t)original};
    struct host_realloc_record record = {.head.kind = RECORD_HOST_REALLOC,
                                         .request = {callback, scope, alignment},
                                         .original = (intptr_t)original,
                                         .size = size};
    if (original) journal_callback(wrapper, &move, sizeof move);

    void *pointer = NULL;
    if (!size || !is_refused(wrapper, thread))
        pointer = wrapper->is_apps ? reallocate_in_app(wrapper, thread, &record)
                                 : reallocate_own(&callback, original, size, alignment);

    record.address = (intptr_t)pointer;
    journal_callback(wrapper, &record, sizeof record);
    note_outcome(thread, scope, pointer);
    if (wrapper->is_apps) await_verdict(thread->id);
    return pointer;
}

static void notify(struct wrapper *wrapper, bool freed, size_t size, VkInternalAllocationType type,
                   VkSystemAllocationScope scope) {
    struct thread *thread = this_thread();
    struct internal_record record = {
        {.kind = RECORD_INTERNAL}, describe(wrapper, thread, NULL), size, type, scope, freed};
    journal_callback(wrapper, &record, sizeof record);
    PFN_vkInternalFreeNotification forward =
        freed ? wrapper->apps.pfnInternalFree : wrapper->apps.pfnInternalAllocation;
    if (forward) IN_APP(thread, forward(wrapper->apps.pUserData, size, type, scope));
}

static void on_internal_allocation(void *user, size_t size, VkInternalAllocationType type,
                                   VkSystemAllocationScope scope) {
    notify(user, false, size, type, scope);
}

static void on_internal_free(void *user, size_t size, VkInternalAllocationType type,
                             VkSystemAllocationScope scope) {
    notify(user, true, size, type, scope);
}

/* ---- Choosing a wrapper ---- */

/* A validation layer below must still see that the app left a function out. */
static void leave_out_the_same(VkAllocationCallbacks *ours, const VkAllocationCallbacks *apps) {
    if (!apps->pfnAllocation) ours->pfnAllocation = NULL;
    if (!apps->pfnReallocation) ours->pfnReallocation = NULL;
    if (!apps->pfnFree) ours->pfnFree = NULL;
    if (!apps->pfnInternalAllocation && apps->pfnInternalFree) ours->pfnInternalAllocation = NULL;
    if (!apps->pfnInternalFree && apps->pfnInternalAllocation) ours->pfnInternalFree = NULL;
}

static struct wrapper *new_wrapper(struct call *call, const VkAllocationCallbacks *apps) {
    static _Atomic uint32_t last_id;
    struct wrapper *wrapper = calloc(1, sizeof *wrapper);
    if (!wrapper) return NULL;
    *wrapper = (struct wrapper){.ours = {wrapper, on_allocation, on_reallocation, on_free,
                                         on_internal_allocation, on_internal_free},
                                .is_apps = apps,
                                .id = ++last_id,
                                .dispatch = call->dispatch};
    if (apps) wrapper->apps = *apps, leave_out_the_same(&wrapper->ours, apps);
    apps = &wrapper->apps;
    struct allocator_record record = {.head.kind = RECORD_ALLOCATOR,
                                      .origin = thread_origin(call->thread),
                                      .allocator = wrapper->id,
                                      .user_data = HANDLE(apps->pUserData),
                                      .allocation = HANDLE(apps->pfnAllocation),
                                      .reallocation = HANDLE(apps->pfnReallocation),
                                      .free = HANDLE(apps->pfnFree),
                                      .internal_allocation = HANDLE(apps->pfnInternalAllocation),
                                      .internal_free = HANDLE(apps->pfnInternalFree),
                                      .allocation_stack = stack_of_function(apps->pfnAllocation),
                                      .reallocation_stack = stack_of_function(apps->pfnReallocation)};
    journal_callback(wrapper, &record, sizeof record);
    return wrapper;
}

/* The one wrapper for these functions and this user data; `apps` is NULL for our own allocator. */
static struct wrapper *wrapper_for(struct call *call, const VkAllocationCallbacks *apps) {
    struct dispatch *dispatch = call->dispatch;
    if (apps && dispatch->instance->sees_loader && apps->pfnAllocation == on_allocation)
        apps = &((struct wrapper *)apps->pUserData)->apps;
    uint64_t key = hash_bytes(apps, apps ? sizeof *apps : 0);
    mutex_lock(&dispatch->lock);
    struct wrapper *wrapper = (struct wrapper *)table_get(&dispatch->wrappers, key);
    if (!wrapper && (wrapper = new_wrapper(call, apps)))
        table_put(&dispatch->wrappers, key, HANDLE(wrapper));
    mutex_unlock(&dispatch->lock);
    if (!wrapper) journal_abandon(OUT_OF_MEMORY);
    return wrapper;
}

static struct wrapper *note_given(struct call *call, const VkAllocationCallbacks *given) {
    struct wrapper *wrapper = wrapper_for(call, given);
    call_wants_return(call);
    if (wrapper) RECORD(call, given_record, RECORD_GIVEN, .allocator = wrapper->id);
    return wrapper;
}

bool host_is_apps(const struct dispatch *dispatch) {
    return dispatch->own_wrapper && dispatch->own_wrapper->is_apps;
}

void host_adopt(struct call *call, const VkAllocationCallbacks *given) {
    struct dispatch *instance = call->dispatch->instance;
    if (!given && host_is_apps(instance)) given = &instance->own_wrapper->apps;
    call->dispatch->own_wrapper = wrapper_for(call, given);
}

const VkAllocationCallbacks *host_choose(struct call *call, const VkAllocationCallbacks *given) {
    struct wrapper *wrapper = given ? note_given(call, given) : call->dispatch->own_wrapper;
    enum host_mode mode = call->dispatch->host_mode;
    return wrapper && (mode == HOST_ALL || (mode == HOST_APP && given)) ? &wrapper->ours : given;
}

const VkAllocationCallbacks *host_pass(struct call *call, const VkAllocationCallbacks *given) {
    if (given) note_given(call, given);
    return given;
}

bool host_can_wrap(const VkAllocationCallbacks *given) {
    return !given || (given->pfnAllocation && given->pfnReallocation && given->pfnFree);
}

const VkAllocationCallbacks *host_wrap_early(struct call *call, const VkAllocationCallbacks *given) {
    bool wraps = given && host_can_wrap(given) && call->dispatch->host_mode != HOST_OFF;
    struct wrapper *wrapper = wraps ? wrapper_for(call, given) : NULL;
    return wrapper ? &wrapper->ours : given;
}
