/* The setting `loader`. The loader calls the app's allocator above every layer, so the few commands
 * that give it one get an interposer, which the app reaches first. linux/audit/ puts them there. */
#pragma once
#include "calls/chain.h"

/* None takes more than four arguments. */
#define EXPORTED_INTERPOSERS(X)                                                              \
    X(vkGetInstanceProcAddr) X(vkGetDeviceProcAddr) X(vkCreateInstance) X(vkDestroyInstance) \
    X(vkCreateDevice) X(vkDestroyDevice)

#define INTERPOSER_NUMBER(name) INTERPOSER_##name,
enum { EXPORTED_INTERPOSERS(INTERPOSER_NUMBER) EXPORTED_INTERPOSER_COUNT };

/* Comes as `next` of a negotiation of this type, so that the layer needs no second export. */
enum { AUDITOR_NEGOTIATION = 0x766b74 };
struct auditor_link {
    const PFN_vkVoidFunction *loaders; /* by number; they change if the loader is loaded again */
    const PFN_vkVoidFunction *interposers;  /* the answer */
};

void auditor_connect(struct auditor_link *link);
