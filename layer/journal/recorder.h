/* The layer's conversation with the Python recorder. */
#pragma once
#include "journal/protocol.h"
#include "calls/chain.h"

/* Starts Python, which reads the settings and makes the journal, and opens that.
 * Returns the settings, or NULL after saying why there will be no trace. */
const struct config *recorder_start(const VkInstanceCreateInfo *info);

/* Waits until the recorder has caught up and answered. False if it never will. */
_Bool recorder_ask(const struct question *question, void *answer, size_t answer_size);

/* In a forked child: drops the parent's recorder. */
void recorder_forget(void);
