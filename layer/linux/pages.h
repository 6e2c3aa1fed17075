/* The kernel limits a process's mappings (vm.max_map_count). A quarter of them is left for the app. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

bool mappings_claim(size_t count);
void mappings_release(size_t count);
