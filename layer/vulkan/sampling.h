/* Keeps what the layer asks for itself to a small share of the app's time. */
#pragma once
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* For one kind of sample. Times are nanoseconds. */
struct sampler {
    atomic_flag busy;
    uint64_t samples, began;
    uint64_t paid_until; /* when the samples so far will have had no more than their share */
};

/* If a sample is due, take it and then call the second. */
bool sample_begin(struct sampler *sampler);
void sample_end(struct sampler *sampler);
