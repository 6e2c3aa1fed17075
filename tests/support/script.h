/* How a test app tells the test driver what to do. */
#pragma once
#include <vulkan_core.h>

/* The test driver's memory types. */
enum { LOCAL, COHERENT, NON_COHERENT, CACHED, LAZY, PROTECTED, AMD_COHERENT, TYPE_COUNT };

struct driver_call {
    const char *command;
    const VkAllocationCallbacks *allocator; /* the nearest one */
    const VkAllocationCallbacks *device_allocator;
    void *answer; /* what the command is about to give the app, or else what it was given */
    VkResult result;
};

/* If the app defines this, the driver calls it in each command, just before answering. */
void driver_script(struct driver_call *call);
