#pragma once
#include <stddef.h>
#include <stdint.h>

/* Of many bytes, as fast as memory gives them. Never 0. */
uint64_t digest_of(const char *bytes, size_t size);
