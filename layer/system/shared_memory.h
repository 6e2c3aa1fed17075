/* Memory that the app has exported. */
#pragma once
#include <stdint.h>

/* Equal for descriptors of the same memory. 0 if this one is closed, or if the system does not tell them apart. */
uint64_t shared_memory_of(int descriptor);
