#include "support/section.h"

#include <stdatomic.h>

#include "system/threads.h"

/* Neither side waits for ever: the app's own fork handlers may want a lock that the waiter holds. */
enum { MOST_WAIT_STEPS = 1000, WAIT_STEP_US = 100 };

static atomic_int inside, forks;
static _Thread_local volatile bool thread_is_inside;

static void wait_for_zero(atomic_int *counter) {
    for (int step = 0; *counter && step < MOST_WAIT_STEPS; step++) thread_sleep(WAIT_STEP_US);
}

bool section_enter(void) {
    if (thread_is_inside) return false;
    thread_is_inside = true;
    inside++;
    if (forks) {
        inside--;
        wait_for_zero(&forks);
        inside++;
    }
    return true;
}

void section_leave(void) {
    inside--;
    thread_is_inside = false;
}

void sections_pause(void) {
    forks++;
    wait_for_zero(&inside);
}

void sections_resume(void) { forks--; }

void sections_reset(void) {
    inside = 0;
    forks = 0;
}
