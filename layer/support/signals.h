/* For stretches in which none of the app's signal handlers may run. */
#pragma once
#include <pthread.h>
#include <signal.h>

/* Returns the mask to restore. */
static inline sigset_t signals_block_all(void) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    return before;
}

static inline void signals_restore(const sigset_t *before) { pthread_sigmask(SIG_SETMASK, before, NULL); }
