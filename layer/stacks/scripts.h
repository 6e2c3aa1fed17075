/* The Python frames of the calling thread, where the app is a Python program. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "journal/records.h"

/* Looks for a CPython of a known version in the process. */
void scripts_start(void);

bool scripts_are_present(void);

/* Innermost first. Functions that are new are journalled. */
size_t script_frames(struct stack_frame *frames, size_t most);

/* In a forked child: ids belong to the parent's journal. */
void scripts_forget(void);
