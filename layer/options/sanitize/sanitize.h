/* All that the core knows of the setting `sanitize`. The layer only journals what it sees, and the
 * recorder judges it. Call these only for a device that has a sanitizer. */
#pragma once
#include "calls/call.h"

/* Hooks of a command, with the specification's names for its parameters. AFTER follows success only. */
#define BEFORE(command) void before_##command(struct call *call, PARAMETERS_##command)
#define AFTER(command) void after_##command(struct call *call, VkResult result, PARAMETERS_##command)

/* Before vkCreateDevice. Gives the device a sanitizer if it should have one, and returns the create
 * info to pass down, or NULL if out of memory. */
const VkDeviceCreateInfo *sanitizer_open(struct dispatch *device, const VkDeviceCreateInfo *info);

/* Before the driver's vkDestroyDevice, and after it. */
void sanitizer_settle(struct call *call);
void sanitizer_close(struct dispatch *device);

/* ---- Work ---- */

void note_use(struct call *call, VkCommandBuffer commands, enum use_step step, VkObjectType type, uint64_t handle);
void note_state(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
                uint32_t slot, uint64_t handle);

/* In a destroy or free: whether work still uses the object. Then the driver gets it later. */
bool hold_back(struct call *call, uint64_t handle, const VkAllocationCallbacks *allocator);

/* ---- Mappings ---- */

/* What to call in place of the driver's function for a command. */
PFN_vkVoidFunction backing_stand_in(struct dispatch *device, unsigned command, PFN_vkVoidFunction driver);

/* Whether an allocation lies in pages that the layer made, which start as zeros. */
bool is_backed(struct dispatch *device, VkDeviceMemory memory);

/* What to ask of the driver for the app's request, and what to give the app for the driver's answer. */
VkMemoryMapInfo view_widen(struct dispatch *device, const VkMemoryMapInfo *asked);
void *view_open(struct call *call, const VkMemoryMapInfo *asked, const VkMemoryMapInfo *widened, void *data);

void views_after_fork(void);
