#pragma once
#include "calls/call.h"

/* Starts the call that creates an instance or a device. */
void open_call(struct call *call, struct dispatch *entry, unsigned command, const VkAllocationCallbacks *allocator);
