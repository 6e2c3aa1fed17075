#pragma once
#include "calls/call.h"

/* After the allocate_record. */
void record_imports(struct call *call, const VkMemoryAllocateInfo *info);
