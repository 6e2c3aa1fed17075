/* `vk-trace install` registers a copy of the layer, the relay, beside a link to the real one. The
 * relay hands over to that, so upgrades take effect. If the link leads nowhere, the loader would
 * pass over it in silence; the relay is still there to say so, and passes every call through. */
#pragma once
#include <stdbool.h>

/* The named function of the real layer. NULL if this is the real one, or if that is gone. */
void *relay_target(const char *function);

/* If this is a relay, it has not handed over: says why. */
bool relay_is_stranded(void);
