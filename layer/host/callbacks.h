/* Host allocators: the wrappers that drivers get in place of the app's VkAllocationCallbacks. */
#pragma once
#include "calls/call.h"

/* For the instance or device being created: sets the allocator that its children inherit. */
void host_adopt(struct call *call, const VkAllocationCallbacks *given);

/* What to pass down for the app's pAllocator. The answer for NULL depends only on the parent, so
 * an object is destroyed with the allocator it was created with. */
const VkAllocationCallbacks *host_choose(struct call *call, const VkAllocationCallbacks *given);

/* Notes the app's pAllocator and returns it as it is. */
const VkAllocationCallbacks *host_pass(struct call *call, const VkAllocationCallbacks *given);

/* Above the loader: what to give it for the app's pAllocator. The three above see through it. */
const VkAllocationCallbacks *host_wrap_early(struct call *call, const VkAllocationCallbacks *given);

/* The loader does without a function that is missing, and a wrapper could not. */
bool host_can_wrap(const VkAllocationCallbacks *given);

bool host_is_apps(const struct dispatch *dispatch);
