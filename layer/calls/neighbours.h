/* The other layers in the chain, and whose call it is when one of them calls ours. */
#pragma once
#include "calls/dispatch.h"

/* In vkCreateInstance and vkCreateDevice: finds the layers above and below, and journals them. */
void neighbours_meet(struct dispatch *entry);

/* The id of the current command's stack, which starts in the app unless a layer above made the
 * call for itself. 0 if there is none. */
uint32_t callers_stack(struct dispatch *entry, unsigned command);
