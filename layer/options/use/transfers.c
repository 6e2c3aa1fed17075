/* Copies, clears and barriers. The macros serve both versions of a struct, whose fields have the same names.
 * A copy's write comes first, since it may land on bytes that are yet to be read. */
#include "options/use/use.h"

BEFORE(vkCmdFillBuffer) { note_buffer(call, commandBuffer, WRITES, dstBuffer, dstOffset, size); }
BEFORE(vkCmdUpdateBuffer) { note_buffer(call, commandBuffer, WRITES, dstBuffer, dstOffset, dataSize); }
BEFORE(vkCmdClearColorImage) { note_image(call, commandBuffer, WRITES, image); }
BEFORE(vkCmdClearDepthStencilImage) { note_image(call, commandBuffer, WRITES, image); }

/* ---- Between buffers ---- */

#define NOTE_COPY(source_, target_, regions, count)                                                      \
    EACH(region, regions, count)                                                                         \
        RECORD(call, buffer_copy_record, RECORD_BUFFER_COPY, .commands = HANDLE(commandBuffer),          \
               .source = HANDLE(source_), .target = HANDLE(target_), .source_offset = region->srcOffset, \
               .target_offset = region->dstOffset, .size = region->size);

BEFORE(vkCmdCopyBuffer) { NOTE_COPY(srcBuffer, dstBuffer, pRegions, regionCount) }

BEFORE(vkCmdCopyBuffer2) {
    const VkCopyBufferInfo2 *info = pCopyBufferInfo;
    NOTE_COPY(info->srcBuffer, info->dstBuffer, info->pRegions, info->regionCount)
}

/* ---- Between images ---- */

static void note_images(struct call *call, VkCommandBuffer commands, VkImage source, VkImage target) {
    note_image(call, commands, source == target ? MAY_WRITE : WRITES, target);
    note_image(call, commands, READS, source);
}

BEFORE(vkCmdCopyImage) { note_images(call, commandBuffer, srcImage, dstImage); }
BEFORE(vkCmdResolveImage) { note_images(call, commandBuffer, srcImage, dstImage); }
BEFORE(vkCmdCopyImage2) { note_images(call, commandBuffer, pCopyImageInfo->srcImage, pCopyImageInfo->dstImage); }
BEFORE(vkCmdResolveImage2) { note_images(call, commandBuffer, pResolveImageInfo->srcImage, pResolveImageInfo->dstImage); }

#define NOTE_BLIT(source, target, regions, count, filter)                                                      \
    if (source != target) return note_images(call, commandBuffer, source, target);                             \
    uint64_t how = filter;                                                                                     \
    EACH(region, regions, count) how = HASH(how, hash_bytes(&region->srcSubresource, sizeof(VkImageBlit)));    \
    RECORD(call, inner_blit_record, RECORD_INNER_BLIT, .commands = HANDLE(commandBuffer), .image = HANDLE(target), .how = how);

BEFORE(vkCmdBlitImage) { NOTE_BLIT(srcImage, dstImage, pRegions, regionCount, filter) }

BEFORE(vkCmdBlitImage2) {
    const VkBlitImageInfo2 *info = pBlitImageInfo;
    NOTE_BLIT(info->srcImage, info->dstImage, info->pRegions, info->regionCount, info->filter)
}

/* ---- Between the two ---- */

static uint32_t slices_of(VkImageSubresourceLayers part, VkExtent3D extent) {
    return part.layerCount == VK_REMAINING_ARRAY_LAYERS && extent.depth == 1 ? 0 : extent.depth > 1 ? extent.depth : part.layerCount;
}

static uint64_t place_of(uint32_t row_length, uint32_t image_height, VkImageSubresourceLayers part, VkOffset3D at, VkExtent3D extent) {
    return HASH(row_length, image_height, hash_bytes(&part, sizeof part), hash_bytes(&at, sizeof at), hash_bytes(&extent, sizeof extent));
}

#define NOTE_TEXELS(access_, buffer_, image_, regions, count)                                            \
    EACH(region, regions, count)                                                                         \
        RECORD(call, texels_record, RECORD_TEXELS, .commands = HANDLE(commandBuffer), .access = access_, \
               .buffer = HANDLE(buffer_), .image = HANDLE(image_), .offset = region->bufferOffset,       \
               .is_colour = region->imageSubresource.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT,            \
               .row_length = region->bufferRowLength, .image_height = region->bufferImageHeight,         \
               .width = region->imageExtent.width, .height = region->imageExtent.height,                 \
               .slices = slices_of(region->imageSubresource, region->imageExtent),                       \
               .place = place_of(region->bufferRowLength, region->bufferImageHeight,                     \
                                 region->imageSubresource, region->imageOffset, region->imageExtent))

BEFORE(vkCmdCopyBufferToImage) {
    note_image(call, commandBuffer, WRITES, dstImage);
    NOTE_TEXELS(READS, srcBuffer, dstImage, pRegions, regionCount);
}

BEFORE(vkCmdCopyBufferToImage2) {
    const VkCopyBufferToImageInfo2 *info = pCopyBufferToImageInfo;
    note_image(call, commandBuffer, WRITES, info->dstImage);
    NOTE_TEXELS(READS, info->srcBuffer, info->dstImage, info->pRegions, info->regionCount);
}

BEFORE(vkCmdCopyImageToBuffer) {
    NOTE_TEXELS(WRITES, dstBuffer, srcImage, pRegions, regionCount);
    note_image(call, commandBuffer, READS, srcImage);
}

BEFORE(vkCmdCopyImageToBuffer2) {
    const VkCopyImageToBufferInfo2 *info = pCopyImageToBufferInfo;
    NOTE_TEXELS(WRITES, info->dstBuffer, info->srcImage, info->pRegions, info->regionCount);
    note_image(call, commandBuffer, READS, info->srcImage);
}

/* ---- Barriers ---- */

/* A barrier whose two layouts are equal changes nothing. */
static unsigned access_of_transition(VkImageLayout old, VkImageLayout new, VkImageAspectFlags aspects) {
    if (old != VK_IMAGE_LAYOUT_UNDEFINED || new == old) return 0;
    return aspects == VK_IMAGE_ASPECT_DEPTH_BIT || aspects == VK_IMAGE_ASPECT_STENCIL_BIT ? DISCARDS | ONE_ASPECT : DISCARDS;
}

#define NOTE_BARRIERS(all, all_count, buffers, buffer_count, images, image_count)                                            \
    do {                                                                                                                     \
        VkAccessFlags2 before = 0;                                                                                           \
        EACH(barrier, all, all_count) before |= barrier->srcAccessMask;                                                      \
        EACH(barrier, buffers, buffer_count)                                                                                 \
            before |= barrier->srcAccessMask, note_buffer(call, commandBuffer, 0, barrier->buffer, 0, 0);                    \
        EACH(barrier, images, image_count)                                                                                   \
            note_image(call, commandBuffer,                                                                                  \
                       access_of_transition(barrier->oldLayout, barrier->newLayout, barrier->subresourceRange.aspectMask),   \
                       barrier->image);                                                                                      \
        if (before & (VK_ACCESS_HOST_WRITE_BIT | VK_ACCESS_MEMORY_WRITE_BIT))                                                \
            note_state(call, commandBuffer, USE_HOST_WRITES, 0, 0, 0);                                                       \
    } while (0)

BEFORE(vkCmdPipelineBarrier) {
    NOTE_BARRIERS(pMemoryBarriers, memoryBarrierCount, pBufferMemoryBarriers, bufferMemoryBarrierCount,
                  pImageMemoryBarriers, imageMemoryBarrierCount);
}

BEFORE(vkCmdPipelineBarrier2) {
    const VkDependencyInfo *info = pDependencyInfo;
    NOTE_BARRIERS(info->pMemoryBarriers, info->memoryBarrierCount, info->pBufferMemoryBarriers,
                  info->bufferMemoryBarrierCount, info->pImageMemoryBarriers, info->imageMemoryBarrierCount);
}

BEFORE(vkCmdWaitEvents) {
    if (srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) note_state(call, commandBuffer, USE_HOST_EVENT, 0, 0, 0);
    NOTE_BARRIERS(pMemoryBarriers, memoryBarrierCount, pBufferMemoryBarriers, bufferMemoryBarrierCount,
                  pImageMemoryBarriers, imageMemoryBarrierCount);
}

BEFORE(vkCmdWaitEvents2) {
    EACH(info, pDependencyInfos, eventCount) {
        VkPipelineStageFlags2 stages = 0;
        EACH(barrier, info->pMemoryBarriers, info->memoryBarrierCount) stages |= barrier->srcStageMask;
        EACH(barrier, info->pBufferMemoryBarriers, info->bufferMemoryBarrierCount) stages |= barrier->srcStageMask;
        if (stages & VK_PIPELINE_STAGE_HOST_BIT) note_state(call, commandBuffer, USE_HOST_EVENT, 0, 0, 0);
        use_before_vkCmdPipelineBarrier2(call, commandBuffer, info);
    }
}
