/* The handler of SIGSEGV. A fault that is not on a view goes wherever it would have gone. */
#pragma once
#include <stdbool.h>

#include "journal/records.h"

struct fault { uintptr_t address, instruction; enum stray_kind kind; };

/* Puts the handler in front of the one that is set now, unless it is there. Callers take turns. */
void faults_watch(void);
void faults_after_fork(void);

/* From views.c: journals it, and returns whether the access can be tried again. */
bool views_take_fault(const struct fault *fault, uint32_t stack);
