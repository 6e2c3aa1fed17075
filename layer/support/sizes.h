#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct range { size_t start, end; };   /* of offsets in an allocation */
struct span { uintptr_t start, end; }; /* of addresses */

static inline size_t length(struct span span) { return span.end - span.start; }
static inline bool within(struct span span, uintptr_t address) { return address - span.start < length(span); }

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }
