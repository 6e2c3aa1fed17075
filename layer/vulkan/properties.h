/* What a physical device says of itself. */
#pragma once
#include "calls/call.h"

/* In vkCreateDevice: journals the new device's names, limits and memory layout. */
void record_device(struct call *call, const VkDeviceCreateInfo *info);

/* In a device command: journals the heaps' budgets, if it has them and there is time to ask. */
bool sample_budgets(struct call *call);

bool has_extension(struct dispatch *instance, VkPhysicalDevice physical, const char *name);
