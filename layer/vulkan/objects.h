/* The records that generated wrappers write for objects of any type. */
#pragma once
#include "calls/call.h"

/* `handles` is an array of any handle type; null ones are skipped. */
void record_created(struct call *call, const void *handles, uint32_t count, uint64_t parent);
void record_destroyed(struct call *call, const void *handles, uint32_t count);

/* For a call that may be deferred, before it: the handles it will have made when it ends. */
void expect_deferral(struct call *call, VkDeferredOperationKHR operation, const void *handles,
                     uint32_t count);
/* After it. Returns whether it was deferred. */
bool settle_deferral(struct call *call, VkDeferredOperationKHR operation, VkResult result);
