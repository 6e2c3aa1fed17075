/* The steps of a command buffer, and what is bound for its draws and dispatches. */
#include "options/use/use.h"

void note_use(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
              VkObjectType type, uint64_t handle) {
    RECORD(call, use_record, RECORD_USE, .step = step, .commands = HANDLE(commands), .bind_point = bind_point,
           .object_type = type, .handle = handle);
}

void note_state(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
                uint32_t slot, uint64_t handle) {
    NOTE(call, use_record, RECORD_USE, .step = step, .commands = HANDLE(commands), .handle = handle,
         .bind_point = bind_point, .slot = slot);
}

static void note_access(struct call *call, VkCommandBuffer commands, unsigned access, VkObjectType type,
                        uint64_t handle, VkDeviceSize offset, VkDeviceSize size) {
    if (handle)
        RECORD(call, access_record, RECORD_ACCESS, .commands = HANDLE(commands), .access = (uint8_t)access,
               .object_type = type, .handle = handle, .offset = offset, .size = size);
}

void note_buffer(struct call *call, VkCommandBuffer commands, unsigned access, VkBuffer buffer, VkDeviceSize offset,
                 VkDeviceSize size) {
    note_access(call, commands, access, VK_OBJECT_TYPE_BUFFER, HANDLE(buffer), offset, size);
}

void note_image(struct call *call, VkCommandBuffer commands, unsigned access, VkImage image) {
    note_access(call, commands, access, VK_OBJECT_TYPE_IMAGE, HANDLE(image), 0, VK_WHOLE_SIZE);
}

void note_view(struct call *call, VkCommandBuffer commands, unsigned access, VkImageView view) {
    note_access(call, commands, access, VK_OBJECT_TYPE_IMAGE_VIEW, HANDLE(view), 0, VK_WHOLE_SIZE);
}

BEFORE(vkBeginCommandBuffer) { note_state(call, commandBuffer, USE_BEGIN, 0, 0, 0); }

/* ---- Other names for a resource ---- */

AFTER(vkCreateImageView) { note_link(call, HANDLE(*pView), VK_OBJECT_TYPE_IMAGE, HANDLE(pCreateInfo->image)); }
AFTER(vkCreateBufferView) { note_link(call, HANDLE(*pView), VK_OBJECT_TYPE_BUFFER, HANDLE(pCreateInfo->buffer)); }

INSTEAD(vkGetBufferDeviceAddress) {
    VkDeviceAddress address = next(device, pInfo);
    NOTE(call, address_record, RECORD_ADDRESS, .buffer = HANDLE(pInfo->buffer), .address = address);
    return address;
}

/* ---- What is bound ---- */

BEFORE(vkCmdBindPipeline) { note_state(call, commandBuffer, USE_PIPELINE, pipelineBindPoint, 0, HANDLE(pipeline)); }

BEFORE(vkCmdBindShadersEXT) {
    for (uint32_t i = 0; i < stageCount; i++)
        EACH_BIND_POINT(point, pStages[i])
            note_state(call, commandBuffer, USE_SHADER, point, pStages[i], pShaders ? HANDLE(pShaders[i]) : 0);
}

BEFORE(vkCmdBindDescriptorSets) {
    if (dynamicOffsetCount)
        NOTE_WITH_TAIL(call, pDynamicOffsets, dynamicOffsetCount * sizeof *pDynamicOffsets, offsets_record,
                       RECORD_OFFSETS, .commands = HANDLE(commandBuffer));
    for (uint32_t i = 0; i < descriptorSetCount; i++)
        note_state(call, commandBuffer, USE_SET, pipelineBindPoint, firstSet + i, HANDLE(pDescriptorSets[i]));
}

BEFORE(vkCmdBindDescriptorSets2) {
    const VkBindDescriptorSetsInfo *info = pBindDescriptorSetsInfo;
    EACH_BIND_POINT(point, info->stageFlags)
        use_before_vkCmdBindDescriptorSets(call, commandBuffer, point, info->layout, info->firstSet, info->descriptorSetCount,
                                           info->pDescriptorSets, info->dynamicOffsetCount, info->pDynamicOffsets);
}

BEFORE(vkCmdPushConstants) {
    EACH_BIND_POINT(point, stageFlags)
        NOTE_WITH_TAIL(call, pValues, size, constants_record, RECORD_CONSTANTS, .commands = HANDLE(commandBuffer),
                       .bind_point = point, .offset = offset);
}

BEFORE(vkCmdPushConstants2) {
    const VkPushConstantsInfo *info = pPushConstantsInfo;
    use_before_vkCmdPushConstants(call, commandBuffer, info->layout, info->stageFlags, info->offset, info->size, info->pValues);
}
