/* Work as it is queued, and what the host learns of its end. Work is journalled before the driver
 * has it and a wait after it returns, so that no thread is heard to finish what has not begun. */
#include "options/sanitize/sanitizer.h"
#include "options/use/use.h"

static void note(struct call *call, enum sync_step step, const void *queue, VkObjectType type, const void *handle,
                 uint64_t value) {
    struct sync_record record = NOTED(call, sync_record, RECORD_SYNC, .step = step, .queue = HANDLE(queue),
                                      .object_type = type, .handle = HANDLE(handle), .value = value);
    if (step == SYNC_MAYBE || step == SYNC_UNKNOWN) record.origin = call_origin(call); /* for its line in `unchecked` */
    if (record.origin.root && (handle || !type)) journal_append(&record, sizeof record);
}

/* ---- Queues ---- */

static void begin_batch(struct call *call, const void *queue) {
    RECORD(call, sync_record, RECORD_SYNC, .step = SYNC_BATCH, .queue = HANDLE(queue));
}

static void note_semaphores(struct call *call, enum sync_step step, VkQueue queue, uint32_t count,
                            const VkSemaphore *semaphores, const void *chain) {
    const VkTimelineSemaphoreSubmitInfo *timeline = find_struct(chain, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    bool waits = step == SYNC_WAIT;
    const uint64_t *values = !timeline ? NULL : waits ? timeline->pWaitSemaphoreValues : timeline->pSignalSemaphoreValues;
    uint32_t known = !values ? 0 : waits ? timeline->waitSemaphoreValueCount : timeline->signalSemaphoreValueCount;
    for (uint32_t i = 0; i < count; i++)
        note(call, step, queue, VK_OBJECT_TYPE_SEMAPHORE, semaphores[i], i < known ? values[i] : 0);
}

BEFORE(vkQueueSubmit) {
    if (!submitCount) begin_batch(call, queue); /* for the fence */
    EACH(batch, pSubmits, submitCount) {
        begin_batch(call, queue);
        note_semaphores(call, SYNC_WAIT, queue, batch->waitSemaphoreCount, batch->pWaitSemaphores, batch->pNext);
        EACH(commands, batch->pCommandBuffers, batch->commandBufferCount)
            note(call, SYNC_RUN, queue, VK_OBJECT_TYPE_COMMAND_BUFFER, *commands, 0);
        note_semaphores(call, SYNC_SIGNAL, queue, batch->signalSemaphoreCount, batch->pSignalSemaphores, batch->pNext);
    }
    note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_FENCE, fence, 0);
}

BEFORE(vkQueueSubmit2) {
    if (!submitCount) begin_batch(call, queue); /* for the fence */
    EACH(batch, pSubmits, submitCount) {
        begin_batch(call, queue);
        EACH(wait, batch->pWaitSemaphoreInfos, batch->waitSemaphoreInfoCount)
            note(call, SYNC_WAIT, queue, VK_OBJECT_TYPE_SEMAPHORE, wait->semaphore, wait->value);
        EACH(run, batch->pCommandBufferInfos, batch->commandBufferInfoCount)
            note(call, SYNC_RUN, queue, VK_OBJECT_TYPE_COMMAND_BUFFER, run->commandBuffer, 0);
        EACH(signal, batch->pSignalSemaphoreInfos, batch->signalSemaphoreInfoCount)
            note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_SEMAPHORE, signal->semaphore, signal->value);
    }
    note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_FENCE, fence, 0);
}

BEFORE(vkQueueBindSparse) {
    if (!bindInfoCount) begin_batch(call, queue); /* for the fence */
    EACH(batch, pBindInfo, bindInfoCount) {
        begin_batch(call, queue);
        note_semaphores(call, SYNC_WAIT, queue, batch->waitSemaphoreCount, batch->pWaitSemaphores, batch->pNext);
        note_semaphores(call, SYNC_SIGNAL, queue, batch->signalSemaphoreCount, batch->pSignalSemaphores, batch->pNext);
    }
    note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_FENCE, fence, 0);
}

/* ---- Swapchains. Getting an image back shows that what its last present waited for is done. ---- */

BEFORE(vkQueuePresentKHR) {
    const VkSwapchainPresentFenceInfoKHR *fences =
        find_struct(pPresentInfo->pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_KHR);
    begin_batch(call, queue);
    note_semaphores(call, SYNC_WAIT, queue, pPresentInfo->waitSemaphoreCount, pPresentInfo->pWaitSemaphores, NULL);
    for (uint32_t i = 0; i < pPresentInfo->swapchainCount; i++) {
        note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_SWAPCHAIN_KHR, pPresentInfo->pSwapchains[i], pPresentInfo->pImageIndices[i]);
        if (fences && i < fences->swapchainCount) note(call, SYNC_SIGNAL, queue, VK_OBJECT_TYPE_FENCE, fences->pFences[i], 0);
    }
}

AFTER(vkAcquireNextImageKHR) {
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return;
    begin_batch(call, swapchain);
    note(call, SYNC_WAIT, swapchain, VK_OBJECT_TYPE_SWAPCHAIN_KHR, swapchain, *pImageIndex);
    note(call, SYNC_SIGNAL, swapchain, VK_OBJECT_TYPE_SEMAPHORE, semaphore, 0);
    note(call, SYNC_SIGNAL, swapchain, VK_OBJECT_TYPE_FENCE, fence, 0);
    digests_take_again(call, VK_NULL_HANDLE);
}

AFTER(vkAcquireNextImage2KHR) {
    const VkAcquireNextImageInfoKHR *info = pAcquireInfo;
    use_after_vkAcquireNextImageKHR(call, result, device, info->swapchain, 0, info->semaphore, info->fence, pImageIndex);
}

/* ---- The host's waits ---- */

/* Once the call returns, the app may write what that work read. So this is the last moment to look. */
static void learn(struct call *call, VkResult result, enum sync_step step, VkObjectType type, const void *handle,
                  uint64_t value) {
    if (result == VK_SUCCESS) note(call, step, NULL, type, handle, value), digests_take_again(call, VK_NULL_HANDLE);
}

AFTER(vkQueueWaitIdle) { note(call, SYNC_IDLE, queue, 0, NULL, 0), digests_take_again(call, VK_NULL_HANDLE); }
AFTER(vkDeviceWaitIdle) { learn(call, result, SYNC_IDLE, 0, NULL, 0); }

AFTER(vkWaitForFences) {
    EACH(fence, pFences, fenceCount)
        learn(call, result, waitAll || fenceCount == 1 ? SYNC_SEEN : SYNC_MAYBE, VK_OBJECT_TYPE_FENCE, *fence, 0);
}

AFTER(vkGetFenceStatus) { learn(call, result, SYNC_SEEN, VK_OBJECT_TYPE_FENCE, fence, 0); }

AFTER(vkWaitSemaphores) {
    bool is_for_any = pWaitInfo->flags & VK_SEMAPHORE_WAIT_ANY_BIT && pWaitInfo->semaphoreCount > 1;
    for (uint32_t i = 0; i < pWaitInfo->semaphoreCount; i++)
        learn(call, result, is_for_any ? SYNC_MAYBE : SYNC_SEEN, VK_OBJECT_TYPE_SEMAPHORE, pWaitInfo->pSemaphores[i], pWaitInfo->pValues[i]);
}

AFTER(vkGetSemaphoreCounterValue) { learn(call, result, SYNC_SEEN, VK_OBJECT_TYPE_SEMAPHORE, semaphore, *pValue); }

AFTER(vkCreateSemaphore) {
    const VkSemaphoreTypeCreateInfo *kind = find_struct(pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
    if (kind && kind->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
        note(call, SYNC_SET, NULL, VK_OBJECT_TYPE_SEMAPHORE, *pSemaphore, kind->initialValue);
}

BEFORE(vkSignalSemaphore) {
    learn(call, VK_SUCCESS, SYNC_SET, VK_OBJECT_TYPE_SEMAPHORE, pSignalInfo->semaphore, pSignalInfo->value);
}

/* ---- Other ways to know, which get the benefit of the doubt ---- */

AFTER(vkGetEventStatus) { learn(call, VK_SUCCESS, SYNC_MAYBE, VK_OBJECT_TYPE_EVENT, event, 0); }
AFTER(vkGetQueryPoolResults) { learn(call, VK_SUCCESS, SYNC_MAYBE, VK_OBJECT_TYPE_QUERY_POOL, queryPool, 0); }
AFTER(vkWaitForPresentKHR) { learn(call, result, SYNC_UNKNOWN, 0, NULL, 0); }
AFTER(vkWaitForPresent2KHR) { learn(call, result, SYNC_UNKNOWN, 0, NULL, 0); }

AFTER(vkGetFenceFdKHR) { learn(call, result, SYNC_SHARED, VK_OBJECT_TYPE_FENCE, pGetFdInfo->fence, 0); }
AFTER(vkImportFenceFdKHR) { learn(call, result, SYNC_SHARED, VK_OBJECT_TYPE_FENCE, pImportFenceFdInfo->fence, 0); }
AFTER(vkGetSemaphoreFdKHR) { learn(call, result, SYNC_SHARED, VK_OBJECT_TYPE_SEMAPHORE, pGetFdInfo->semaphore, 0); }

AFTER(vkImportSemaphoreFdKHR) {
    learn(call, result, SYNC_SHARED, VK_OBJECT_TYPE_SEMAPHORE, pImportSemaphoreFdInfo->semaphore, 0);
}
