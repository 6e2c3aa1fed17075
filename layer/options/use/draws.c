/* Draws and dispatches, and the buffers that they read without a descriptor. */
#include "options/use/use.h"

/* ---- Vertex input ---- */

static bool is_dynamic(const VkGraphicsPipelineCreateInfo *info, VkDynamicState wanted) {
    if (info->pDynamicState)
        EACH(state, info->pDynamicState->pDynamicStates, info->pDynamicState->dynamicStateCount)
            if (*state == wanted) return true;
    return false;
}

#define NOTE_ATTRIBUTE(owner_, attribute, source, stride_, has_divisor)                                      \
    NOTE(call, attribute_record, RECORD_ATTRIBUTE, .owner = HANDLE(owner_), .location = attribute->location, \
         .binding = (int32_t)attribute->binding, .format = attribute->format, .offset = attribute->offset,   \
         .stride = stride_, .rate = source->inputRate == VK_VERTEX_INPUT_RATE_VERTEX ? PER_VERTEX            \
                                    : has_divisor ? PER_SOME_INSTANCES : PER_INSTANCE)

void note_vertex_input(struct call *call, VkPipeline pipeline, const VkGraphicsPipelineCreateInfo *info) {
    const VkPipelineVertexInputStateCreateInfo *input = info->pVertexInputState;
    if (is_dynamic(info, VK_DYNAMIC_STATE_VERTEX_INPUT_EXT) || !input) return;
    bool has_strides = !is_dynamic(info, VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE);
    bool has_divisors = find_struct(input->pNext, VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_DIVISOR_STATE_CREATE_INFO);
    EACH(attribute, input->pVertexAttributeDescriptions, input->vertexAttributeDescriptionCount)
        EACH(source, input->pVertexBindingDescriptions, input->vertexBindingDescriptionCount)
            if (source->binding == attribute->binding)
                NOTE_ATTRIBUTE(pipeline, attribute, source, has_strides ? (int64_t)source->stride : UNKNOWN_STRIDE, has_divisors);
}

BEFORE(vkCmdSetVertexInputEXT) {
    note_state(call, commandBuffer, USE_NO_INPUT, 0, 0, 0);
    EACH(attribute, pVertexAttributeDescriptions, vertexAttributeDescriptionCount)
        EACH(source, pVertexBindingDescriptions, vertexBindingDescriptionCount)
            if (source->binding == attribute->binding)
                NOTE_ATTRIBUTE(commandBuffer, attribute, source, source->stride, source->divisor != 1);
}

BEFORE(vkCmdBindVertexBuffers2) {
    for (uint32_t i = 0; i < bindingCount; i++)
        RECORD(call, vertices_record, RECORD_VERTICES, .commands = HANDLE(commandBuffer), .binding = (int32_t)(firstBinding + i),
               .buffer = HANDLE(pBuffers[i]), .offset = pOffsets[i], .size = pSizes ? pSizes[i] : VK_WHOLE_SIZE,
               .stride = pStrides ? (int64_t)pStrides[i] : UNKNOWN_STRIDE);
}

BEFORE(vkCmdBindVertexBuffers) {
    use_before_vkCmdBindVertexBuffers2(call, commandBuffer, firstBinding, bindingCount, pBuffers, pOffsets, NULL, NULL);
}

BEFORE(vkCmdBindIndexBuffer2) {
    RECORD(call, vertices_record, RECORD_VERTICES, .commands = HANDLE(commandBuffer), .binding = INDICES,
           .buffer = HANDLE(buffer), .offset = offset, .size = size,
           .stride = indexType == VK_INDEX_TYPE_UINT32 ? 4 : indexType == VK_INDEX_TYPE_UINT16 ? 2 : 1);
}

BEFORE(vkCmdBindIndexBuffer) { use_before_vkCmdBindIndexBuffer2(call, commandBuffer, buffer, offset, VK_WHOLE_SIZE, indexType); }

/* ---- Of a known size ---- */

#define NOTE_DRAW(point, ...)                                                 \
    RECORD(call, draw_record, RECORD_DRAW, .commands = HANDLE(commandBuffer), \
           .bind_point = VK_PIPELINE_BIND_POINT_##point, __VA_ARGS__)

BEFORE(vkCmdDraw) {
    NOTE_DRAW(GRAPHICS, .first = firstVertex, .count = vertexCount, .first_instance = firstInstance, .instances = instanceCount);
}

BEFORE(vkCmdDrawIndexed) {
    NOTE_DRAW(GRAPHICS, .is_indexed = true, .first = firstIndex, .count = indexCount, .vertex_offset = vertexOffset,
              .first_instance = firstInstance, .instances = instanceCount);
}

BEFORE(vkCmdDispatchBase) { NOTE_DRAW(COMPUTE, .first = baseGroupX, .count = groupCountX, .instances = groupCountY && groupCountZ); }
BEFORE(vkCmdDispatch) { use_before_vkCmdDispatchBase(call, commandBuffer, 0, 0, 0, groupCountX, groupCountY, groupCountZ); }

/* ---- Indirect ---- */

static void note_indirect(struct call *call, VkCommandBuffer commands, VkPipelineBindPoint point, VkBuffer buffer,
                          VkDeviceSize offset, uint32_t count, uint32_t stride, size_t size) {
    note_buffer(call, commands, count ? READS : 0, buffer, offset, stride == size ? count * size : size);
    if (count > 1 && stride != size) note_buffer(call, commands, MAY_READ, buffer, offset, (size_t)count * stride);
    if (count) note_use(call, commands, USE_DRAW, point, 0, 0);
}

BEFORE(vkCmdDrawIndirect) {
    note_indirect(call, commandBuffer, VK_PIPELINE_BIND_POINT_GRAPHICS, buffer, offset, drawCount, stride, sizeof(VkDrawIndirectCommand));
}

BEFORE(vkCmdDrawIndexedIndirect) {
    note_indirect(call, commandBuffer, VK_PIPELINE_BIND_POINT_GRAPHICS, buffer, offset, drawCount, stride,
                  sizeof(VkDrawIndexedIndirectCommand));
}

BEFORE(vkCmdDispatchIndirect) {
    note_indirect(call, commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, buffer, offset, 1, 0, sizeof(VkDispatchIndirectCommand));
}
