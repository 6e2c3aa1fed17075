/* Sparse binds. They are recorded as they are queued, though the device makes them later. */
#include "vulkan/sparse.h"

#include "vulkan/intercept.h"

static void record_spans(struct call *call, uint64_t resource, bool is_image, uint32_t count,
                         const VkSparseMemoryBind *binds) {
    EACH(bind, binds, count)
        RECORD(call, sparse_record, RECORD_SPARSE, .offset = bind->resourceOffset, .size = bind->size,
               .bind = {resource, HANDLE(bind->memory), bind->memoryOffset, is_image});
}

void record_granularities(struct call *call, VkImage image) {
    enum { MOST_ASPECTS = 8 };
    VkSparseImageMemoryRequirements aspects[MOST_ASPECTS];
    uint32_t count = MOST_ASPECTS;
    BELOW(call->dispatch, vkGetImageSparseMemoryRequirements)(call->dispatch->device, image, &count, aspects);
    for (uint32_t i = 0; i < count; i++) {
        VkExtent3D tile = aspects[i].formatProperties.imageGranularity;
        RECORD(call, granularity_record, RECORD_GRANULARITY, .image = HANDLE(image),
               .aspects = aspects[i].formatProperties.aspectMask, .tile = {tile.width, tile.height, tile.depth});
    }
}

static void record_regions(struct call *call, const VkSparseImageMemoryBindInfo *info) {
    EACH(bind, info->pBinds, info->bindCount)
        RECORD(call, region_record, RECORD_REGION,
               .bind = {HANDLE(info->image), HANDLE(bind->memory), bind->memoryOffset, true},
               .aspect = bind->subresource.aspectMask, .mip = bind->subresource.mipLevel,
               .layer = bind->subresource.arrayLayer, .offset = {bind->offset.x, bind->offset.y, bind->offset.z},
               .extent = {bind->extent.width, bind->extent.height, bind->extent.depth});
}

INTERCEPT(vkQueueBindSparse) {
    /* Before the driver: once it has signalled the fence, another thread may free the memory. */
    call_wants_return(call);
    EACH(batch, pBindInfo, journal_is_open() ? bindInfoCount : 0) {
        EACH(info, batch->pBufferBinds, batch->bufferBindCount)
            record_spans(call, HANDLE(info->buffer), false, info->bindCount, info->pBinds);
        EACH(info, batch->pImageOpaqueBinds, batch->imageOpaqueBindCount)
            record_spans(call, HANDLE(info->image), true, info->bindCount, info->pBinds);
        EACH(info, batch->pImageBinds, batch->imageBindCount) record_regions(call, info);
    }
    return next(queue, bindInfoCount, pBindInfo, fence);
}
