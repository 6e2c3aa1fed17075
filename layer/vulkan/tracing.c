#include "vulkan/tracing.h"

#include <pthread.h>
#include <stdlib.h>

#include "journal/journal.h"
#include "support/section.h"
#include "support/shared_table.h"
#include "journal/recorder.h"
#include "options/sanitize/sanitize.h"
#include "stacks/scripts.h"
#include "stacks/stacks.h"
#include "calls/call.h"
#include "vulkan/sampling.h"

struct config config = {.host_mode = HOST_OFF};

static pthread_mutex_t starting = PTHREAD_MUTEX_INITIALIZER;
static bool started;

void process_start(const VkInstanceCreateInfo *info) {
    pthread_mutex_lock(&starting);
    if (!started) {
        started = true;
        scripts_start(); /* before the recorder may bring a Python of its own */
        const struct config *settings = recorder_start(info);
        if (settings) {
            config = *settings;
            stacks_start(config.stack_frames);
        }
    }
    pthread_mutex_unlock(&starting);
}

/* The child passes calls on the parent's objects through, unrecorded. If it creates an instance,
 * it gets a trace of its own. */
static void after_fork_in_child(void) {
    sections_reset();
    shared_tables_after_fork();
    journal_forget();
    recorder_forget();
    stacks_forget();
    samples_forget();
    views_after_fork();
    dispatch_disown_all();
    call_forget_thread();
    starting = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    started = false;
}

__attribute__((constructor)) static void watch_forks(void) {
    pthread_atfork(sections_pause, sections_resume, after_fork_in_child);
}

static void finish_trace(int status, void *unused) {
    (void)unused;
    char done;
    if (journal_close(status)) recorder_ask(&(struct question){.kind = QUESTION_FINISH}, &done, 1);
}

/* Apps destroy objects in exit handlers and in libraries' destructors. A handler registered from a
 * destructor runs after all of those. */
__attribute__((destructor)) static void finish_trace_last(void) {
    if (on_exit(finish_trace, NULL)) finish_trace(0, NULL);
}
