/* The life cycle of tracing: the first instance, fork and exit. */
#pragma once
#include "calls/chain.h"

/* Called by every vkCreateInstance; starts tracing on the first. */
void tracing_start(const VkInstanceCreateInfo *info);
