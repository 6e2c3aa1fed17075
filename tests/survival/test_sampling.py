"""A sample at a frame's end is not cut short by what the app's other threads do."""

import vk_trace

BUDGET_QUERY = "IN(vkGetPhysicalDeviceMemoryProperties2)"


def test_a_submit_is_no_cancellation_point(lab):
    top = """int returned;
        void *work(void *unused) {
            pthread_cancel(pthread_self()), vkQueueSubmit(queue, 0, NULL, 0);
            return returned = 1, pthread_testcancel(), NULL;
        }"""
    body = """pthread_t thread;
        void *result;
        pthread_create(&thread, NULL, work, NULL), pthread_join(thread, &result);
        EXPECT(returned && result == PTHREAD_CANCELED);"""
    outcome = lab.trace(body, top=top, script=f"{BUDGET_QUERY} pthread_testcancel();")
    assert outcome.rows("SELECT rss > 0, heap_budget > 0 FROM frames") == [(1, 1)]


def test_a_child_that_was_forked_during_a_sample_takes_its_own(lab):
    top = """#include <sys/wait.h>
        pthread_barrier_t both;
        _Thread_local int pauses;
        void *work(void *unused) { return pauses = 1, end_frame(), NULL; }"""
    body = """pthread_t thread;
        pthread_barrier_init(&both, NULL, 2), pthread_create(&thread, NULL, work, NULL);
        pthread_barrier_wait(&both);
        if (!fork()) start(), end_frame(), stop(), exit(0);
        wait(NULL), pthread_barrier_wait(&both), pthread_join(thread, NULL);"""
    script = f"{BUDGET_QUERY} if (pauses) REPEAT(2) pthread_barrier_wait(&both);"
    sampled = []
    for path in lab.trace(body, top=top, script=script).paths:
        with vk_trace.open(path) as trace:
            sampled += [bool(row["heap_budget"]) for row in trace.query("SELECT * FROM frames")]
    assert sampled == [True, True]
