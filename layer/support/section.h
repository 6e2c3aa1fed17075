/* Guards the layer's short locked sections against the two things that can cut into them: a fork
 * on another thread, whose child would inherit a held lock, and a signal handler on this one. */
#pragma once
#include <stdbool.h>

/* False if this thread is already inside, as when a handler calls exit. Then do not leave. */
bool section_enter(void);
void section_leave(void);

/* Before a fork, and after it in the parent and in the child. */
void sections_pause(void);
void sections_resume(void);
void sections_reset(void);
