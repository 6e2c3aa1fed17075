/* Faults on closed pages. One that is not ours goes wherever it would have gone. */
#pragma once
#include "journal/use_records.h"
#include "system/code.h"

struct fault { uintptr_t address, instruction; enum stray_kind kind; const struct registers *registers; };

/* These run in a signal handler, so they may use no heap, stdio, mutex or thread-local storage. */
struct fault_handler {
    bool (*is_ours)(uintptr_t address);
    bool (*mend)(const struct fault *fault); /* on a large stack, one at a time: whether to try the access again */
    void (*mended)(void);                    /* back on the app's stack */
    void (*passing_on)(void);
};

/* Puts the handler ahead of the app's, unless it is there. Callers take turns. */
void faults_watch(const struct fault_handler *handler);

/* If not, a fault on this thread ends the process before any handler has seen it. */
bool faults_reach_this_thread(void);

void faults_after_fork(void);
