/* A lock that is held while the recorder answers. Its holder may never come back: as a program exits,
 * Wine ends the other threads wherever they are. It starts as zeros. */
#pragma once
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct long_lock { _Atomic uintptr_t holder; atomic_uint sleepers; };

/* False if this thread has it already, and so has been interrupted by a handler. Then do not unlock. */
bool long_lock(struct long_lock *lock, uint32_t thread);
void long_unlock(struct long_lock *lock);
