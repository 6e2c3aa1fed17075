#include "vulkan/sampling.h"

#include <stdatomic.h>
#include <string.h>

#include "system/threads.h"

enum {
    SHARE = 250,                 /* each kind gets 1/250 of the time, so two stay under 1% */
    SAVINGS_NS = 2000000,        /* what a kind may spend at once, so that a short run is all sampled */
    EAGER_SAMPLES = 256,         /* after these, fast frames share a sample however cheap it is */
    LEAST_INTERVAL_NS = 20000000
};

/* Times are nanoseconds. */
static struct sampler {
    atomic_flag busy;
    int app_cancel_state;
    uint64_t samples, began, cost_began;
    uint64_t paid_until; /* when the samples so far will have had no more than their share */
} samplers[SAMPLE_KINDS];

/* A driver may sleep in a query. Reading the RSS never does, and is not charged for being preempted. */
static uint64_t (*const COST_CLOCKS[])(void) = {[SAMPLE_RSS] = clock_of_thread, [SAMPLE_BUDGETS] = clock_now};

bool sample_begin(enum sample_kind kind) {
    struct sampler *sampler = &samplers[kind];
    if (atomic_flag_test_and_set(&sampler->busy)) return false;
    uint64_t time = clock_now();
    bool is_affordable = time + (uint64_t)SAVINGS_NS * SHARE >= sampler->paid_until;
    if (is_affordable && (sampler->samples < EAGER_SAMPLES || time - sampler->began >= LEAST_INTERVAL_NS)) {
        sampler->app_cancel_state = cancellation_hold();
        sampler->cost_began = COST_CLOCKS[kind]();
        return sampler->began = time, true;
    }
    atomic_flag_clear(&sampler->busy);
    return false;
}

void sample_end(enum sample_kind kind) {
    struct sampler *sampler = &samplers[kind];
    if (sampler->paid_until < sampler->began) sampler->paid_until = sampler->began;
    sampler->paid_until += (COST_CLOCKS[kind]() - sampler->cost_began) * SHARE;
    sampler->samples++;
    int app_cancel_state = sampler->app_cancel_state;
    atomic_flag_clear(&sampler->busy);
    cancellation_resume(app_cancel_state);
}

void samples_forget(void) { memset(samplers, 0, sizeof samplers); }
