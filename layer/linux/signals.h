/* For stretches in which none of the app's signal handlers may run. */
#pragma once
#include <pthread.h>
#include <signal.h>

/* These return the mask to restore. */

static inline sigset_t signals_block_all(void) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    return before;
}

/* For the app's stacks. A fault that is blocked kills, though the app's handler might have grown
 * a fiber's stack or answered for a sandbox. */
static inline sigset_t signals_block_all_but_faults(void) {
    static const int FAULTS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS};
    sigset_t others, before;
    sigfillset(&others);
    for (size_t i = 0; i < sizeof FAULTS / sizeof *FAULTS; i++) sigdelset(&others, FAULTS[i]);
    pthread_sigmask(SIG_BLOCK, &others, &before);
    return before;
}

static inline void signals_restore(const sigset_t *before) { pthread_sigmask(SIG_SETMASK, before, NULL); }
