/* Memory properties to and from the plain form that Python reads. */
#pragma once
#include "journal/records.h"
#include "calls/chain.h"

static inline struct memory_layout layout_of(const VkPhysicalDeviceMemoryProperties *properties) {
    struct memory_layout layout = {.type_count = properties->memoryTypeCount,
                                   .heap_count = properties->memoryHeapCount};
    for (uint32_t i = 0; i < layout.type_count && i < MAX_TYPES; i++) {
        layout.type_flags[i] = properties->memoryTypes[i].propertyFlags;
        layout.type_heaps[i] = properties->memoryTypes[i].heapIndex;
    }
    for (uint32_t i = 0; i < layout.heap_count && i < MAX_HEAPS; i++) {
        layout.heap_sizes[i] = properties->memoryHeaps[i].size;
        layout.heap_flags[i] = properties->memoryHeaps[i].flags;
    }
    return layout;
}

static inline VkPhysicalDeviceMemoryProperties properties_of(const struct memory_layout *layout) {
    VkPhysicalDeviceMemoryProperties properties = {.memoryTypeCount = layout->type_count,
                                                   .memoryHeapCount = layout->heap_count};
    for (uint32_t i = 0; i < layout->type_count; i++)
        properties.memoryTypes[i] = (VkMemoryType){layout->type_flags[i], layout->type_heaps[i]};
    for (uint32_t i = 0; i < layout->heap_count; i++)
        properties.memoryHeaps[i] = (VkMemoryHeap){layout->heap_sizes[i], layout->heap_flags[i]};
    return properties;
}
