/* The layer's conversation with the Python recorder. */
#pragma once
#include "journal/journal.h"

/* Until tracing starts, and if it cannot, these settings make the layer a pass-through. They never
 * change afterwards, because what was created with an injected allocator must be destroyed so. */
extern struct config config;

/* Starts Python, which reads the settings and makes the journal, and opens that. `settings` are the
 * app's own. Returns false after saying why there will be no trace. */
bool recorder_start(const char *settings, size_t size);

/* Waits until the recorder has caught up and answered. False if it never will. */
bool recorder_ask(const struct question *question, void *answer, size_t answer_size);

/* With on_violation=abort or break: stops here if a thread's records so far broke a rule. */
void await_verdict(uint32_t thread);

/* In a forked child: drops the parent's recorder. */
void recorder_forget(void);
