/* Journals what submitted work uses, and what the host knows of its end. The recorder judges that.
 *
 * A `vkCmd` with no BEFORE here gets one from layer/generate/uses.py, which only names its objects. */
#pragma once
#include "options/option.h"

#define NOTE_WITH_TAIL(call, tail, size, type, ...) \
    ((call)->dispatch->id ? journal_append_with_tail(&NOTED(call, type, __VA_ARGS__), sizeof(struct type), tail, size) : (void)0)

/* The two bind points that are followed. */
#define GRAPHICS_STAGES (VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT)
#define EACH_BIND_POINT(point, stages)                                                                              \
    for (VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_GRAPHICS; point <= VK_PIPELINE_BIND_POINT_COMPUTE; point++) \
        if ((stages) & (point == VK_PIPELINE_BIND_POINT_COMPUTE ? VK_SHADER_STAGE_COMPUTE_BIT : GRAPHICS_STAGES))

/* A step that uses something, and one that only changes what is bound. */
void note_use(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
              VkObjectType type, uint64_t handle);
void note_state(struct call *call, VkCommandBuffer commands, enum use_step step, VkPipelineBindPoint bind_point,
                uint32_t slot, uint64_t handle);

void note_buffer(struct call *call, VkCommandBuffer commands, unsigned access, VkBuffer buffer, VkDeviceSize offset,
                 VkDeviceSize size);
void note_image(struct call *call, VkCommandBuffer commands, unsigned access, VkImage image);
void note_view(struct call *call, VkCommandBuffer commands, unsigned access, VkImageView view);

void note_vertex_input(struct call *call, VkPipeline pipeline, const VkGraphicsPipelineCreateInfo *info);

static inline void note_link(struct call *call, uint64_t created, VkObjectType type, uint64_t handle) {
    NOTE(call, link_record, RECORD_LINK, .created = created, .object_type = type, .handle = handle);
}
