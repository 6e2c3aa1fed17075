/* Sparse binds. They are recorded as they are queued, though the device makes them later. */
#include "vulkan/intercept.h"

static void record_spans(struct call *call, uint64_t resource, bool is_image, uint32_t count,
                         const VkSparseMemoryBind *binds) {
    EACH(bind, binds, count)
        RECORD(call, sparse_record, RECORD_SPARSE, .offset = bind->resourceOffset, .size = bind->size,
               .bind = {resource, HANDLE(bind->memory), bind->memoryOffset, is_image});
}

static struct tile_box box_of(const VkSparseImageMemoryBind *bind, VkExtent3D tile) {
    const VkImageSubresource *part = &bind->subresource;
    VkOffset3D at = bind->offset;
    VkExtent3D size = bind->extent; /* whole tiles, except at the image's edge */
    return (struct tile_box){
        part->aspectMask, part->mipLevel, part->arrayLayer,
        {(uint32_t)at.x / tile.width, (uint32_t)at.y / tile.height, (uint32_t)at.z / tile.depth},
        {(size.width + tile.width - 1) / tile.width, (size.height + tile.height - 1) / tile.height,
         (size.depth + tile.depth - 1) / tile.depth}};
}

static void record_tiles(struct call *call, const VkSparseImageMemoryBindInfo *info) {
    enum { MOST_ASPECTS = 8 };
    VkSparseImageMemoryRequirements aspects[MOST_ASPECTS];
    uint32_t count = MOST_ASPECTS;
    BELOW(call->dispatch, vkGetImageSparseMemoryRequirements)(call->dispatch->device, info->image, &count, aspects);
    EACH(bind, info->pBinds, info->bindCount)
        for (uint32_t i = 0; i < count; i++) {
            VkExtent3D tile = aspects[i].formatProperties.imageGranularity;
            if (!(aspects[i].formatProperties.aspectMask & bind->subresource.aspectMask)) continue;
            if (tile.width && tile.height && tile.depth)
                RECORD(call, tiles_record, RECORD_TILES, .box = box_of(bind, tile),
                       .bind = {HANDLE(info->image), HANDLE(bind->memory), bind->memoryOffset, true});
            break;
        }
}

INTERCEPT(vkQueueBindSparse) {
    /* Before the driver: once it has signalled the fence, another thread may free the memory. */
    call_wants_return(call);
    EACH(batch, pBindInfo, journal_is_open() ? bindInfoCount : 0) {
        EACH(info, batch->pBufferBinds, batch->bufferBindCount)
            record_spans(call, HANDLE(info->buffer), false, info->bindCount, info->pBinds);
        EACH(info, batch->pImageOpaqueBinds, batch->imageOpaqueBindCount)
            record_spans(call, HANDLE(info->image), true, info->bindCount, info->pBinds);
        EACH(info, batch->pImageBinds, batch->imageBindCount) record_tiles(call, info);
    }
    return next(queue, bindInfoCount, pBindInfo, fence);
}
