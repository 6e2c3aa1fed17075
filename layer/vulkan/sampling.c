#include "vulkan/sampling.h"

#include <time.h>

enum {
    SHARE = 250,                 /* each kind gets 1/250 of the time, so two stay under 1% */
    SAVINGS_NS = 2000000,        /* what a kind may spend at once, so that a short run is all sampled */
    EAGER_SAMPLES = 256,         /* after these, fast frames share a sample however cheap it is */
    LEAST_INTERVAL_NS = 20000000
};

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000u + (uint64_t)time.tv_nsec;
}

bool sample_begin(struct sampler *sampler) {
    if (atomic_flag_test_and_set(&sampler->busy)) return false;
    uint64_t time = now();
    bool is_affordable = time + (uint64_t)SAVINGS_NS * SHARE >= sampler->paid_until;
    if (is_affordable && (sampler->samples < EAGER_SAMPLES || time - sampler->began >= LEAST_INTERVAL_NS))
        return sampler->began = time, true;
    atomic_flag_clear(&sampler->busy);
    return false;
}

void sample_end(struct sampler *sampler) {
    if (sampler->paid_until < sampler->began) sampler->paid_until = sampler->began;
    sampler->paid_until += (now() - sampler->began) * SHARE;
    sampler->samples++;
    atomic_flag_clear(&sampler->busy);
}
