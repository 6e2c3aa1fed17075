/* How much room pools have, and how much of it is taken. */
#include "options/waste/waste.h"

static void note_room(struct call *call, const void *created, int32_t type, uint32_t count, bool is_variable) {
    NOTE(call, room_record, RECORD_ROOM, .created = HANDLE(created), .type = type, .count = count, .is_variable = is_variable);
}

/* ---- Descriptors ---- */

AFTER(vkCreateDescriptorPool) {
    note_room(call, *pDescriptorPool, ROOM_SETS, pCreateInfo->maxSets, false);
    EACH(size, pCreateInfo->pPoolSizes, pCreateInfo->poolSizeCount)
        note_room(call, *pDescriptorPool, (int32_t)size->type, size->descriptorCount, false);
}

AFTER(vkCreateDescriptorSetLayout) {
    const VkDescriptorSetLayoutBindingFlagsCreateInfo *more =
        find_struct(pCreateInfo->pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
    for (uint32_t i = 0; i < pCreateInfo->bindingCount; i++)
        note_room(call, *pSetLayout, (int32_t)pCreateInfo->pBindings[i].descriptorType, pCreateInfo->pBindings[i].descriptorCount,
                  more && i < more->bindingCount && more->pBindingFlags[i] & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT);
}

AFTER(vkAllocateDescriptorSets) {
    const VkDescriptorSetVariableDescriptorCountAllocateInfo *variable =
        find_struct(pAllocateInfo->pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
    for (uint32_t i = 0; i < pAllocateInfo->descriptorSetCount; i++)
        NOTE(call, set_room_record, RECORD_SET_ROOM, .set = HANDLE(pDescriptorSets[i]), .layout = HANDLE(pAllocateInfo->pSetLayouts[i]),
             .variable_count = variable && i < variable->descriptorSetCount ? variable->pDescriptorCounts[i] : 0);
}

/* ---- Queries, of the types that only these commands write ---- */

AFTER(vkCreateQueryPool) {
    VkQueryType type = pCreateInfo->queryType;
    if (type == VK_QUERY_TYPE_OCCLUSION || type == VK_QUERY_TYPE_PIPELINE_STATISTICS || type == VK_QUERY_TYPE_TIMESTAMP)
        note_room(call, *pQueryPool, ROOM_QUERIES, pCreateInfo->queryCount, false);
}

static void note_query(struct call *call, VkQueryPool pool, uint32_t query) {
    NOTE(call, queries_record, RECORD_QUERIES, .pool = HANDLE(pool), .end = (uint64_t)query + 1);
}

BEFORE(vkCmdBeginQuery) { note_query(call, queryPool, query); }
BEFORE(vkCmdBeginQueryIndexedEXT) { note_query(call, queryPool, query); }
BEFORE(vkCmdWriteTimestamp) { note_query(call, queryPool, query); }
BEFORE(vkCmdWriteTimestamp2) { note_query(call, queryPool, query); }

/* ---- Command buffers ---- */

static void note_commands(struct call *call, VkCommandBuffer commands) {
    NOTE(call, command_buffer_record, RECORD_COMMAND_BUFFER, .commands = HANDLE(commands));
}

AFTER(vkAllocateCommandBuffers) { EACH(one, pCommandBuffers, !!pAllocateInfo->commandBufferCount) note_commands(call, *one); }
BEFORE(vkBeginCommandBuffer) { note_commands(call, commandBuffer); }
