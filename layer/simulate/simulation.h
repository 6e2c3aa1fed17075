/* The `profile` setting: another GPU's memory layout, served from the real one. */
#pragma once
#include "vulkan/call.h"

struct shadow;

/* NULL without a profile, and for a device that cannot back it. */
struct simulation *simulation_of(struct dispatch *instance, VkPhysicalDevice physical);

/* These rewrite the driver's answers in place, and do nothing where there is no simulation. */
enum memory_use { FOR_RESOURCE, FOR_TRANSIENT_IMAGE, FOR_IMPORT };
void present_type_bits(const struct dispatch *device, uint32_t *bits, enum memory_use use);
void present_limits(const struct simulation *simulation, VkPhysicalDeviceLimits *limits, void *chain);
void present_memory(const struct simulation *simulation, VkPhysicalDeviceMemoryProperties *properties,
                    VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget);
void simulation_note_image(struct dispatch *device, VkImage image, enum memory_use use);
enum memory_use simulation_use_of(struct dispatch *device, VkImage image);
void simulation_release_device(struct dispatch *device);

/* These stand in for the driver, on a simulated device. Map and unmap return whether they did. */
VkResult simulate_allocate(struct dispatch *device, const VkMemoryAllocateInfo *info, bool imported,
                           const VkAllocationCallbacks *allocator, VkDeviceMemory *memory);
void simulate_free(struct dispatch *device, VkDeviceMemory memory);
bool simulate_map(struct dispatch *device, const VkMemoryMapInfo *info, void **data, VkResult *result);
bool simulate_unmap(struct dispatch *device, VkDeviceMemory memory);
VkResult simulate_ranges(struct call *call, uint32_t count, const VkMappedMemoryRange *ranges,
                         void (*apply)(struct call *, struct shadow *, const VkMappedMemoryRange *));
VkDeviceSize simulate_commitment(struct dispatch *device, VkDeviceMemory memory);
void simulate_submit(struct call *call);
