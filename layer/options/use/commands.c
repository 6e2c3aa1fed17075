/* What command buffers use, beyond the objects that the generated wrappers find in their parameters. */
#include "options/use/use.h"

void note_use(struct call *call, VkCommandBuffer commands, enum use_step step, VkObjectType type, uint64_t handle) {
    if (handle)
        NOTE(call, use_record, RECORD_USE, .step = step, .commands = HANDLE(commands), .object_type = type,
             .handle = handle);
}

void note_state(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
                uint32_t slot, uint64_t handle) {
    NOTE(call, use_record, RECORD_USE, .step = step, .commands = HANDLE(commands), .handle = handle,
         .bind_point = bind_point, .slot = slot);
}

BEFORE(vkBeginCommandBuffer) { note_state(call, commandBuffer, USE_BEGIN, 0, 0, 0); }

/* ---- Attachments ---- */

AFTER(vkCreateImageView) { note_link(call, HANDLE(*pView), VK_OBJECT_TYPE_IMAGE, HANDLE(pCreateInfo->image)); }
AFTER(vkCreateBufferView) { note_link(call, HANDLE(*pView), VK_OBJECT_TYPE_BUFFER, HANDLE(pCreateInfo->buffer)); }

AFTER(vkCreateFramebuffer) {
    if (pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) return;
    EACH(view, pCreateInfo->pAttachments, pCreateInfo->attachmentCount)
        note_link(call, HANDLE(*pFramebuffer), VK_OBJECT_TYPE_IMAGE_VIEW, HANDLE(*view));
}

static void note_attachments(struct call *call, VkCommandBuffer commands, const VkRenderPassBeginInfo *info) {
    const VkRenderPassAttachmentBeginInfo *given =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    if (!given) return;
    EACH(view, given->pAttachments, given->attachmentCount)
        note_use(call, commands, USE_NAME, VK_OBJECT_TYPE_IMAGE_VIEW, HANDLE(*view));
}

BEFORE(vkCmdBeginRenderPass) { note_attachments(call, commandBuffer, pRenderPassBegin); }
BEFORE(vkCmdBeginRenderPass2) { note_attachments(call, commandBuffer, pRenderPassBegin); }

/* ---- What is bound ---- */

static void note_for_stages(struct call *call, VkCommandBuffer commands, enum use_step step,
                            VkShaderStageFlags stages, uint32_t slot, uint64_t handle) {
    if (stages & (VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT))
        note_state(call, commands, step, VK_PIPELINE_BIND_POINT_GRAPHICS, slot, handle);
    if (stages & VK_SHADER_STAGE_COMPUTE_BIT)
        note_state(call, commands, step, VK_PIPELINE_BIND_POINT_COMPUTE, slot, handle);
}

BEFORE(vkCmdBindPipeline) { note_state(call, commandBuffer, USE_PROGRAM, pipelineBindPoint, 0, HANDLE(pipeline)); }

BEFORE(vkCmdBindDescriptorSets) {
    for (uint32_t i = 0; i < descriptorSetCount; i++)
        note_state(call, commandBuffer, USE_SET, pipelineBindPoint, firstSet + i, HANDLE(pDescriptorSets[i]));
}

BEFORE(vkCmdBindDescriptorSets2) {
    const VkBindDescriptorSetsInfo *info = pBindDescriptorSetsInfo;
    for (uint32_t i = 0; i < info->descriptorSetCount; i++)
        note_for_stages(call, commandBuffer, USE_SET, info->stageFlags, info->firstSet + i,
                        HANDLE(info->pDescriptorSets[i]));
}

/* ---- What takes the place of a pipeline or of sets, and is not followed ---- */

void note_unknown(struct call *call, VkCommandBuffer commands, enum use_step step, uint32_t slot) {
    note_for_stages(call, commands, step, VK_SHADER_STAGE_ALL, slot, 0);
}

BEFORE(vkCmdBindShadersEXT) { note_unknown(call, commandBuffer, USE_PROGRAM, 0); }
BEFORE(vkCmdBindPipelineShaderGroupNV) { note_unknown(call, commandBuffer, USE_PROGRAM, 0); }
BEFORE(vkCmdSetDescriptorBufferOffsetsEXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdSetDescriptorBufferOffsets2EXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdBindDescriptorBufferEmbeddedSamplersEXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdBindDescriptorBufferEmbeddedSamplers2EXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdBindResourceHeapEXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdBindSamplerHeapEXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
BEFORE(vkCmdPushDataEXT) { note_unknown(call, commandBuffer, USE_NO_SETS, 0); }
