/* Guards the layer's short locked sections against the two things that can cut into them: a fork
 * on another thread, whose child would inherit a held lock, and a signal handler on this one. */
#pragma once
#include <stdbool.h>

/* False if this thread is already inside, as when a handler calls exit. Then do not leave. */
bool gate_enter(void);
void gate_leave(void);

/* For pthread_atfork. */
void gate_close(void);
void gate_open(void);
void gate_reset(void);
