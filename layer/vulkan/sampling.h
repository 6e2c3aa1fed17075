/* Keeps what the layer asks for itself to a small share of the app's time. */
#pragma once
#include <stdbool.h>

enum sample_kind { SAMPLE_RSS, SAMPLE_BUDGETS, SAMPLE_KINDS };

/* If a sample is due, take it and then call the second. The thread cannot be cancelled in between. */
bool sample_begin(enum sample_kind kind);
void sample_end(enum sample_kind kind);

/* In a forked child, where a sample that another thread was taking will never end. */
void samples_forget(void);
