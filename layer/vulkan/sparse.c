/* Sparse binds. They are recorded as they are queued, though the device makes them later. */
#include "intercepts.h"

static void record_spans(struct call *call, uint64_t resource, bool is_image, uint32_t count,
                         const VkSparseMemoryBind *binds) {
    for (const VkSparseMemoryBind *bind = binds; bind < binds + count; bind++)
        RECORD(call, sparse_record, RECORD_SPARSE, .offset = bind->resourceOffset, .size = bind->size,
               .bind = {resource, HANDLE(bind->memory), bind->memoryOffset, is_image});
}

static struct tile_box box_of(const VkSparseImageMemoryBind *bind, VkExtent3D block) {
    const VkImageSubresource *part = &bind->subresource;
    VkOffset3D at = bind->offset;
    VkExtent3D size = bind->extent; /* whole blocks, except at the image's edge */
    return (struct tile_box){
        part->aspectMask, part->mipLevel, part->arrayLayer,
        {(uint32_t)at.x / block.width, (uint32_t)at.y / block.height, (uint32_t)at.z / block.depth},
        {(size.width + block.width - 1) / block.width, (size.height + block.height - 1) / block.height,
         (size.depth + block.depth - 1) / block.depth}};
}

static void record_tiles(struct call *call, const VkSparseImageMemoryBindInfo *info) {
    enum { MOST_ASPECTS = 8 };
    VkSparseImageMemoryRequirements aspects[MOST_ASPECTS];
    uint32_t count = MOST_ASPECTS;
    BELOW(call->dispatch, vkGetImageSparseMemoryRequirements)(call->dispatch->device, info->image, &count, aspects);
    for (const VkSparseImageMemoryBind *bind = info->pBinds; bind < info->pBinds + info->bindCount; bind++)
        for (uint32_t i = 0; i < count; i++) {
            VkExtent3D block = aspects[i].formatProperties.imageGranularity;
            if (!(aspects[i].formatProperties.aspectMask & bind->subresource.aspectMask)) continue;
            if (block.width && block.height && block.depth)
                RECORD(call, tiles_record, RECORD_TILES, .box = box_of(bind, block),
                       .bind = {HANDLE(info->image), HANDLE(bind->memory), bind->memoryOffset, true});
            break;
        }
}

VkResult intercept_vkQueueBindSparse(struct call *call, PFN_vkQueueBindSparse next, VkQueue queue, uint32_t count,
                                     const VkBindSparseInfo *batches, VkFence fence) {
    /* Before the driver: once it has signalled the fence, another thread may free the memory. */
    call_wants_return(call);
    for (const VkBindSparseInfo *batch = batches; journal_is_open() && batch < batches + count; batch++) {
        for (uint32_t i = 0; i < batch->bufferBindCount; i++) {
            const VkSparseBufferMemoryBindInfo *info = &batch->pBufferBinds[i];
            record_spans(call, HANDLE(info->buffer), false, info->bindCount, info->pBinds);
        }
        for (uint32_t i = 0; i < batch->imageOpaqueBindCount; i++) {
            const VkSparseImageOpaqueMemoryBindInfo *info = &batch->pImageOpaqueBinds[i];
            record_spans(call, HANDLE(info->image), true, info->bindCount, info->pBinds);
        }
        for (uint32_t i = 0; i < batch->imageBindCount; i++) record_tiles(call, &batch->pImageBinds[i]);
    }
    return next(queue, count, batches, fence);
}
