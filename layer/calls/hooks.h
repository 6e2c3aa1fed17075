/* All that the core knows of the options. entry.c fills it in: see options/option.h. */
#pragma once
#include <stdbool.h>

#include "calls/chain.h"
#include "commands.h"
#include "options.h"

struct call;
struct device_facts;
struct dispatch;
struct thread;

/* Any may be NULL. Those after `open` are called only where the option is on. */
struct option_hooks {
    void (*start)(void); /* once the settings are known */
    void (*after_fork)(void);

    /* Before an instance or a device is created. To be on for it, the option leaves some state there,
     * which the core frees. False if out of memory. */
    bool (*open)(struct dispatch *dispatch, void **state);
    void (*describe)(struct dispatch *device, struct device_facts *facts);
    void (*settle)(struct call *call); /* before the driver's vkDestroyDevice */
    void (*close)(struct dispatch *dispatch);
};

extern struct hooks {
    /* From the app's side to the driver's. A stand-in is called in place of what lies below it. */
    const struct option { const struct option_hooks *hooks; const PFN_vkVoidFunction *stand_ins; } *options;
    const PFN_vkVoidFunction *wrappers; /* like the stand-ins, by command */

    /* For `start` to set. The second takes the place of heap_reallocate. */
    bool (*refuses_host)(struct thread *thread, struct dispatch *root);
    void *(*reallocate_host)(void *original, size_t size, size_t alignment, bool must_be_plain);
} hooks;

#define EACH_HOOK(hook, number)                                \
    for (unsigned number = 0; number < OPTION_COUNT; number++) \
        if (hooks.options[number].hooks->hook)

/* Calls a hook of each option that is on for an instance or device. */
#define CALL_HOOKS(dispatch, hook, ...) \
    EACH_HOOK(hook, number_) if ((dispatch)->options[number_]) hooks.options[number_].hooks->hook(__VA_ARGS__)
