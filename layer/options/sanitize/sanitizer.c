#include "options/sanitize/sanitizer.h"

#include "options/imports.h"
#include "options/sanitize/view.h"

static void before_work(struct call *call) {
    mappings_check(call);
    release_unused(call);
    sanitizer_of(call->dispatch)->has_work = true;
}

BEFORE(vkQueueSubmit) { before_work(call); }
BEFORE(vkQueueSubmit2) { before_work(call); }
BEFORE(vkQueueBindSparse) { before_work(call); }

/* By now the work is in the journal. So its errors are out before the driver can crash on them. */
INSTEAD(vkQueueSubmit) { return digests_take(call, VK_NULL_HANDLE), next(queue, submitCount, pSubmits, fence); }
INSTEAD(vkQueueSubmit2) { return digests_take(call, VK_NULL_HANDLE), next(queue, submitCount, pSubmits, fence); }

AFTER(vkDeviceWaitIdle) {
    sanitizer_of(call->dispatch)->has_work = false;
    release_unused(call);
}

static bool on_open(struct dispatch *device, void **state) {
    if (!open_if(config.sanitize && device->id && device->physical_device, state, sizeof(struct sanitizer))) return false;
    if (*state) sanitizer_of(device)->is_software = driver_is_software(device);
    return true;
}

static void on_settle(struct call *call) {
    mappings_check(call);
    mappings_forget(sanitizer_of(call->dispatch));
    release_all(call);
}

HOOKS = {.after_fork = views_after_fork, .open = on_open, .settle = on_settle};
