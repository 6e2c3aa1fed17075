/* A view needs its resource to have memory, and a driver may crash if it has none. */
#include "vulkan/intercept.h"
#include "vulkan/objects.h"

static VkResult end_create(struct call *call, VkResult result, const void *view) {
    record_created(call, view, result < 0 ? 0 : 1, 0);
    return result;
}

INTERCEPT(vkCreateBufferView) {
    RECORD(call, viewed_record, RECORD_VIEWED, .resource = HANDLE(pCreateInfo->buffer));
    return end_create(call, next(device, pCreateInfo, pAllocator, pView), pView);
}

INTERCEPT(vkCreateImageView) {
    RECORD(call, viewed_record, RECORD_VIEWED, .resource = HANDLE(pCreateInfo->image));
    return end_create(call, next(device, pCreateInfo, pAllocator, pView), pView);
}
