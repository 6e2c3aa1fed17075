/* The setting `profile`: another GPU's memory layout, served from the real one. */
#pragma once
#include "options/option.h"

/* One per physical device, shared by its logical devices as real heaps are. */
struct gpu {
    struct backing backing;
    struct memory_layout real;
    _Atomic uint64_t heap_used[MAX_HEAPS];
};

/* Of an instance or a device, whose lock covers the tables. */
struct simulation {
    struct table gpus; /* an instance's, by physical device */
    struct gpu *gpu;   /* a device's */
    struct table allocations, buffers, transient_images;
    uint64_t submits, waits;
    struct origin last_submit;
    bool has_waited; /* since that */
};

struct allocation {
    VkDeviceSize size, charged;
    uint32_t heap;
    bool visible;

    /* For non-coherent memory. */
    struct shadow *shadow;
    struct origin map;    /* the latest */
    uint64_t waits_at_map;
    struct table buffers; /* those of the simulation's that are bound here */
};

/* Rewrites the driver's memoryTypeBits. */
enum memory_use { FOR_RESOURCE, FOR_TRANSIENT_IMAGE, FOR_IMPORT };
void present_type_bits(const struct dispatch *device, uint32_t *bits, enum memory_use use);

static inline struct simulation *simulation_of(const struct dispatch *dispatch) { return dispatch->options[OPTION_profile]; }

void release_allocations(struct simulation *simulation);

static inline bool is_non_coherent(uint32_t flags) {
    return flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT && !(flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
}
