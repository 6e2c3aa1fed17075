/* The process that the layer is in. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Names what runs around a fork, and after every other exit handler and destructor. `ending` is as
 * in the journal's header. */
struct life_cycle { void (*before_fork)(void), (*in_parent)(void), (*in_child)(void), (*at_exit)(int ending); };
void process_watch(const struct life_cycle *life_cycle);

/* Ends the process as abort does, or stops it for a debugger. */
void process_stop(bool for_debugger);

/* One write to stderr, which neither touches the app's stdio nor kills it. */
void process_complain(const char *text, size_t size);

uint64_t process_resident_bytes(void); /* 0 if unknown */

/* A copy that fails where a load would fault. */
bool process_read(void *to, const void *from, size_t size);

/* If this is the copy that `vk-trace install` registered: the named function of the real layer. */
void *relay_target(const char *function);
