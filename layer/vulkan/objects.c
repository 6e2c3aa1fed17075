#include "vulkan/objects.h"

#include <stdlib.h>
#include <string.h>

#include "vulkan/intercept.h"

_Static_assert(sizeof(VkDevice) == sizeof(uint64_t), "all handles are read as 64-bit numbers");

static uint64_t handle_at(const void *handles, uint32_t index) {
    uint64_t handle;
    memcpy(&handle, (const char *)handles + index * sizeof handle, sizeof handle);
    return handle;
}

void record_created(struct call *call, const void *handles, uint32_t count, uint64_t parent) {
    bool first = true;
    for (uint32_t i = 0; handles && i < count; i++) {
        uint64_t handle = handle_at(handles, i);
        if (!handle) continue;
        RECORD(call, create_record, RECORD_CREATE, .handle = handle, .parent = parent, .first = first);
        first = false;
    }
    if (first) call_wants_return(call); /* it may have left host allocations behind */
}

void record_destroyed(struct call *call, const void *handles, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        if (handle_at(handles, i))
            RECORD(call, destroy_record, RECORD_DESTROY, .handle = handle_at(handles, i));
}

INTERCEPT(vkResetDescriptorPool) {
    RECORD(call, reset_record, RECORD_RESET, .handle = HANDLE(descriptorPool));
    return next(device, descriptorPool, flags);
}

/* ---- Debug names ---- */

static void record_name(struct call *call, int32_t type, uint64_t handle, const char *name) {
    struct name_record record = {.head.kind = RECORD_NAME,
                                 .origin = thread_origin(call->thread),
                                 .object_type = type,
                                 .handle = handle};
    if (record.origin.root)
        journal_append_with_tail(&record, sizeof record, name, name ? strlen(name) : 0);
}

INTERCEPT(vkSetDebugUtilsObjectNameEXT) {
    record_name(call, pNameInfo->objectType, pNameInfo->objectHandle, pNameInfo->pObjectName);
    return next(device, pNameInfo);
}

INTERCEPT(vkDebugMarkerSetObjectNameEXT) {
    record_name(call, pNameInfo->objectType, pNameInfo->object, pNameInfo->pObjectName);
    return next(device, pNameInfo);
}

/* ---- Deferred operations ---- */

struct deferred_call {
    const void *handles; /* the app keeps this array alive until the operation ends */
    uint32_t count;
    struct origin origin;
};

static struct deferred_call *take_deferred(struct dispatch *device, VkDeferredOperationKHR operation) {
    return (struct deferred_call *)table_take(&device->deferred_calls, HANDLE(operation));
}

void expect_deferral(struct call *call, VkDeferredOperationKHR operation, const void *handles,
                     uint32_t count) {
    if (!operation) return;
    struct deferred_call *deferred = malloc(sizeof *deferred);
    if (deferred) *deferred = (struct deferred_call){handles, count, call_origin(call)};
    mutex_lock(&call->dispatch->lock);
    free(take_deferred(call->dispatch, operation));
    if (!deferred || !table_put(&call->dispatch->deferred_calls, HANDLE(operation), HANDLE(deferred)))
        journal_abandon(OUT_OF_MEMORY);
    mutex_unlock(&call->dispatch->lock);
}

bool settle_deferral(struct call *call, VkDeferredOperationKHR operation, VkResult result) {
    if (!operation) return false;
    if (result == VK_OPERATION_DEFERRED_KHR) {
        call->return_value = HANDLE(operation);
        call_wants_return(call);
        return true;
    }
    mutex_lock(&call->dispatch->lock);
    free(take_deferred(call->dispatch, operation));
    mutex_unlock(&call->dispatch->lock);
    return false;
}

/* The app learns that an operation has ended only through a wrapper that calls this. The lock keeps
 * a second such thread from using the new handles before they are in the journal. */
static void end_deferred_call(struct call *call, VkDeferredOperationKHR operation, VkResult result) {
    struct dispatch *device = call->dispatch;
    mutex_lock(&device->lock);
    struct deferred_call *deferred = take_deferred(device, operation);
    if (deferred) {
        struct call resumed;
        call_enter(&resumed, device, deferred->origin.command, 0);
        resumed.thread->marker.stack = deferred->origin.stack;
        RECORD(&resumed, resume_record, RECORD_RESUME, .operation = HANDLE(operation));
        record_created(&resumed, deferred->handles, deferred->count, 0);
        call_wants_return(&resumed);
        call_leave(&resumed, result);
    }
    mutex_unlock(&device->lock);
    free(deferred);
}

INTERCEPT(vkDeferredOperationJoinKHR) {
    VkResult result = next(device, operation);
    if (result == VK_SUCCESS)
        end_deferred_call(call, operation,
                          BELOW(call->dispatch, vkGetDeferredOperationResultKHR)(device, operation));
    return result;
}

INTERCEPT(vkGetDeferredOperationResultKHR) {
    VkResult result = next(device, operation);
    if (result != VK_NOT_READY) end_deferred_call(call, operation, result);
    return result;
}
