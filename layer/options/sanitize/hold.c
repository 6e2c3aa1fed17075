/* Objects that the app destroyed while work was using them. The driver gets them once that is done. */
#include "options/sanitize/sanitizer.h"

struct held {
    struct held *next; /* a later one */
    uint64_t number, handle;
    unsigned command;
    bool has_allocator;
    VkAllocationCallbacks allocator;
};

static struct hold ask(struct call *call) {
    struct question question = {.kind = QUESTION_HOLD, .thread = call->thread->id, .device = call->dispatch->id};
    struct hold answer;
    return question.device && journal_is_open() && recorder_ask(&question, &answer, sizeof answer) ? answer : (struct hold){0};
}

static struct held *take_before(struct dispatch *device, uint64_t number) {
    mutex_lock(&device->lock);
    struct held *first = sanitizer_of(device)->held;
    if (first && first->number < number) sanitizer_of(device)->held = first->next;
    else first = NULL;
    mutex_unlock(&device->lock);
    return first;
}

/* Each in a call of its own, so that the driver's frees of host memory are seen in the right command. */
static void release_before(struct dispatch *device, uint64_t number) {
    typedef void (*destroy)(VkDevice, uint64_t, const VkAllocationCallbacks *);
    for (struct held *held; (held = take_before(device, number)); free(held)) {
        struct call late;
        call_begin(&late, device, held->command, 0);
        destroy below = (destroy)dispatch_below(device, OPTION_sanitize + 1, held->command);
        below(device->device, held->handle, held->has_allocator ? &held->allocator : NULL);
        call_leave(&late, VK_SUCCESS);
    }
}

static void keep(struct dispatch *device, struct held *held) {
    mutex_lock(&device->lock);
    struct held *earlier = NULL;
    for (held->next = sanitizer_of(device)->held; held->next && held->next->number < held->number; held->next = earlier->next)
        earlier = held->next;
    if (earlier) earlier->next = held;
    else sanitizer_of(device)->held = held;
    mutex_unlock(&device->lock);
}

bool hold_back(struct call *call, uint64_t handle, const VkAllocationCallbacks *allocator) {
    struct dispatch *device = call->dispatch;
    if (!handle || !sanitizer_of(device)->has_work) return false;
    struct hold answer = ask(call);
    release_before(device, answer.oldest_in_use);
    struct held *held = answer.number ? calloc(1, sizeof *held) : NULL;
    if (!held) return false;
    *held = (struct held){.number = answer.number, .handle = handle, .command = call->thread->marker.command,
                          .has_allocator = allocator};
    if (allocator) held->allocator = *allocator;
    keep(device, held);
    return true;
}

#define UNLESS_HELD(object) \
    if (!hold_back(call, HANDLE(object), pAllocator)) next(device, object, pAllocator)

INSTEAD(vkDestroyBuffer) { UNLESS_HELD(buffer); }
INSTEAD(vkDestroyImage) { UNLESS_HELD(image); }
INSTEAD(vkDestroyBufferView) { UNLESS_HELD(bufferView); }
INSTEAD(vkDestroyImageView) { UNLESS_HELD(imageView); }
INSTEAD(vkDestroyFramebuffer) { UNLESS_HELD(framebuffer); }

void release_unused(struct call *call) {
    if (sanitizer_of(call->dispatch)->held) release_before(call->dispatch, ask(call).oldest_in_use);
}

void release_all(struct call *call) {
    struct dispatch *device = call->dispatch;
    if (sanitizer_of(device)->held) BELOW(device, vkDeviceWaitIdle)(device->device);
    release_before(device, UINT64_MAX);
}
