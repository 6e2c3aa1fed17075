#pragma once
#include <stddef.h>

/* Offsets in an allocation. */
struct range { size_t start, end; };

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }
