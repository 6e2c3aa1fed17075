/* What an option is written with. Each file or folder here is one, and defines its HOOKS.
 * layer/generate/hooks.py has their order. Options call the core, which knows none of them. */
#pragma once
#include <stdlib.h>

#include "journal/recorder.h"
#include "vulkan/intercept.h"

/* The build defines OPTION as the option's name. */
#define JOINED(first, second) first##second
#define JOIN(first, second) JOINED(first, second)
#define HOOKS const struct option_hooks JOIN(OPTION, _hooks)
#define STATE(dispatch) ((dispatch)->options[JOIN(OPTION_, OPTION)])

/* Hooks of a command and its aliases, with the specification's names for its parameters. BEFORE runs
 * ahead of the core's records, and AFTER follows them if the command succeeded. */
#define BEFORE(command) void JOIN(OPTION, _before_##command)(struct call *call, PARAMETERS_##command)
#define AFTER(command) void JOIN(OPTION, _after_##command)(struct call *call, VkResult result, PARAMETERS_##command)

/* Stands between the core and the driver, like a layer of its own. */
#define INSTEAD(command) AROUND(command, JOIN(OPTION, _instead_##command))

/* A command as the later options and the driver give it. */
#define DOWN(dispatch, name) ((PFN_##name)dispatch_below(dispatch, JOIN(OPTION_, OPTION) + 1, COMMAND_##name))

/* For `open`. */
static inline bool open_if(bool is_wanted, void **state, size_t size) { return !is_wanted || (*state = calloc(1, size ?: 1)); }

/* A record that needs no stack, and breaks no rule by itself. */
#define NOTED(call, type, KIND, ...) \
    (struct type) { .head.kind = KIND, .origin = thread_origin((call)->thread), __VA_ARGS__ }
#define NOTE(call, type, ...) \
    ((call)->dispatch->id ? journal_append(&NOTED(call, type, __VA_ARGS__), sizeof(struct type)) : (void)0)
