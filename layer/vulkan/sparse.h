#pragma once
#include "calls/call.h"

/* For a new image that may be partly resident. */
void record_granularities(struct call *call, VkImage image);
