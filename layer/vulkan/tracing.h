/* The process's life cycle: the first instance, fork and exit. */
#pragma once
#include "journal/protocol.h"
#include "calls/chain.h"

/* Until tracing starts, and if it cannot, these settings make the layer a pass-through. They never
 * change afterwards, because what was created with an injected allocator must be destroyed so. */
extern struct config config;

/* Called by every vkCreateInstance; starts tracing on the first. */
void process_start(const VkInstanceCreateInfo *info);
