#include "options/sanitize/sanitizer.h"

#include <stdlib.h>
#include <string.h>

static bool add_extension(struct sanitizer *sanitizer, const char *name) {
    VkDeviceCreateInfo *info = &sanitizer->create_info;
    uint32_t count = 0;
    if (!(sanitizer->extensions = calloc(info->enabledExtensionCount + 1, sizeof name))) return false;
    EACH(enabled, info->ppEnabledExtensionNames, info->enabledExtensionCount)
        if (strcmp(*enabled, name)) sanitizer->extensions[count++] = *enabled;
    sanitizer->extensions[count++] = name;
    info->ppEnabledExtensionNames = sanitizer->extensions;
    info->enabledExtensionCount = count;
    return true;
}

const VkDeviceCreateInfo *sanitizer_open(struct dispatch *device, const VkDeviceCreateInfo *info) {
    if (!config.sanitize || !device->id) return info;
    struct sanitizer *sanitizer = device->sanitizer = calloc(1, sizeof *sanitizer);
    if (!sanitizer || !(sanitizer->views = views_new(device->id))) return NULL;
    sanitizer->create_info = *info;
    sanitizer->can_back =
        backing_is_possible(device) && add_extension(sanitizer, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    return &sanitizer->create_info;
}

void sanitizer_settle(struct call *call) {
    views_check(call);
    views_free(call->dispatch->sanitizer);
    release_all(call);
}

void sanitizer_close(struct dispatch *device) {
    struct sanitizer *sanitizer = device->sanitizer;
    views_free(sanitizer);
    backings_free(sanitizer);
    TABLE_EACH(slot, &sanitizer->templates) free((void *)slot->value);
    table_clear(&sanitizer->templates);
    free(sanitizer->extensions);
    device->sanitizer = NULL;
    free(sanitizer);
}
