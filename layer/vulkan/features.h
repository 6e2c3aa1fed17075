/* What the app has turned on for an instance or a device. */
#pragma once
#include "calls/call.h"

void record_extensions(struct call *call, uint32_t count, const char *const *names);
void record_features(struct call *call, const VkDeviceCreateInfo *info);
