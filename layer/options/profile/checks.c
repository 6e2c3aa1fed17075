/* When the shadows are looked at: at submits, at waits, and at the end of what the app leaves mapped. */
#include "options/profile/checks.h"

#include "options/profile/readbacks.h"

#define EACH_SHADOWED(allocation_, device_)                  \
    TABLE_EACH(slot_, &simulation_of(device_)->allocations) \
        for (struct allocation *allocation_ = (void *)slot_->value; allocation_ && allocation_->shadow; allocation_ = NULL)

/* ---- Submits ---- */

static void before_submit(struct call *call) {
    struct dispatch *device = call->dispatch;
    struct origin submit = call_origin(call);
    mutex_lock(&device->lock);
    EACH_SHADOWED(allocation, device) {
        shadow_find_touches(allocation->shadow, ALL_BYTES);
        readbacks_check(device, allocation);
        shadow_submit(call, allocation->shadow);
    }
    struct simulation *simulation = simulation_of(device);
    simulation->submits++, simulation->last_submit = submit, simulation->has_waited = false;
    mutex_unlock(&device->lock);
}

/* `sanitize` has just read what the work reads, which must not pass for the host's reading. */
static void after_submit(struct dispatch *device) {
    if (!config.sanitize) return;
    mutex_lock(&device->lock);
    EACH_SHADOWED(allocation, device) shadow_find_touches(allocation->shadow, ALL_BYTES);
    mutex_unlock(&device->lock);
}

BEFORE(vkQueueSubmit) { before_submit(call); }
BEFORE(vkQueueSubmit2) { before_submit(call); }
AFTER(vkQueueSubmit) { after_submit(call->dispatch); }
AFTER(vkQueueSubmit2) { after_submit(call->dispatch); }

/* ---- Waits. An app may poll, so no more of them are looked at than there were submits. ---- */

static void after_wait(struct dispatch *device, VkResult result) {
    struct simulation *simulation = simulation_of(device);
    if (result != VK_SUCCESS) return;
    mutex_lock(&device->lock);
    simulation->has_waited = true;
    if (simulation->waits < simulation->submits) {
        simulation->waits++;
        EACH_SHADOWED(allocation, device) readbacks_note_ready(device, allocation);
    }
    mutex_unlock(&device->lock);
}

AFTER(vkQueueWaitIdle) { after_wait(call->dispatch, result); }
AFTER(vkDeviceWaitIdle) { after_wait(call->dispatch, result); }
AFTER(vkWaitForFences) { after_wait(call->dispatch, result); }
AFTER(vkGetFenceStatus) { after_wait(call->dispatch, result); }
AFTER(vkWaitSemaphores) { after_wait(call->dispatch, result); }
AFTER(vkGetSemaphoreCounterValue) { after_wait(call->dispatch, result); }

/* ---- The end ---- */

void check_touches(struct dispatch *device, const struct allocation *allocation) {
    if (!allocation->buffers.count) return;
    shadow_find_touches(allocation->shadow, ALL_BYTES);
    readbacks_check(device, allocation);
}

static void check_device(struct dispatch *device) {
    mutex_lock(&device->lock);
    EACH_SHADOWED(allocation, device) check_touches(device, allocation);
    mutex_unlock(&device->lock);
}

void check_before_destroy(struct call *call) { check_device(call->dispatch); }

static struct mutex lock;
static struct table devices; /* that have had a shadow */

static void check_devices(void) {
    if (this_thread()->marker.command) return; /* a signal handler or a callback exits, perhaps with a lock held */
    mutex_lock(&lock);
    TABLE_EACH(slot, &devices) check_device((void *)slot->value);
    mutex_unlock(&lock);
}

/* Registered after a map, so that it runs before the exit handlers of whoever owns the real pages. */
void check_at_exit(struct dispatch *device) {
    static atomic_flag is_registered = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&is_registered)) atexit(check_devices);
    mutex_lock(&lock);
    if (device->id) table_put(&devices, HANDLE(device), HANDLE(device));
    mutex_unlock(&lock);
}

void checks_forget(struct dispatch *device) {
    mutex_lock(&lock);
    table_take(&devices, HANDLE(device));
    mutex_unlock(&lock);
}

void checks_after_fork(void) { lock = (struct mutex){0}, devices = (struct table){0}; }
