#pragma once
#include "calls/dispatch.h"

/* Whether a device's driver is lavapipe or SwiftShader. Where a mapping of theirs can have a second
 * view, the whole allocation is mapped, in pages that hold nothing else. */
bool driver_is_software(struct dispatch *device);

/* Whether an allocation lies in pages that the layer made, which start as zeros. */
bool is_imported(struct dispatch *device, VkDeviceMemory memory);
