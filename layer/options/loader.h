/* The setting `loader`. The loader calls the app's allocator above every layer, so the few commands
 * that give it one get a front, which the app reaches first. audit/audit.c puts them there. */
#pragma once
#include "calls/chain.h"

/* None takes more than four arguments. */
#define EXPORTED_FRONTS(X)                                                                      \
    X(vkGetInstanceProcAddr) X(vkGetDeviceProcAddr) X(vkCreateInstance) X(vkDestroyInstance)    \
    X(vkCreateDevice) X(vkDestroyDevice)

#define FRONT_NUMBER(name) FRONT_##name,
enum { EXPORTED_FRONTS(FRONT_NUMBER) EXPORTED_FRONT_COUNT };

/* Comes as `next` of a negotiation of this type, so that the layer needs no second export. */
enum { FRONT_NEGOTIATION = 0x766b74 };
struct front_link {
    const PFN_vkVoidFunction *loaders; /* by number; they change if the loader is loaded again */
    const PFN_vkVoidFunction *fronts;  /* the answer */
};

void front_connect(struct front_link *link);

/* For the layer's vkCreateInstance: the front's call that it is part of, or NULL. */
struct call *front_take_creation(void);
