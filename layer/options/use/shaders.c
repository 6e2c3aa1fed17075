/* The shaders of pipelines, and shader objects. A descriptor that none of them uses may hold anything. */
#include <string.h>

#include "options/use/use.h"

static void note_code(struct call *call, VkShaderModule module, const void *code, size_t size) {
    for (size_t at = 0; at < size; at += MAX_TAIL)
        NOTE_WITH_TAIL(call, (const char *)code + at, size - at, shader_record, RECORD_SHADER, .module = HANDLE(module),
                       .is_last = size - at <= MAX_TAIL);
}

AFTER(vkCreateShaderModule) { note_code(call, *pShaderModule, pCreateInfo->pCode, pCreateInfo->codeSize); }

/* With no module and no code before it, the program is unknown. */
static void note_entry_point(struct call *call, uint64_t program, VkShaderModule module, const char *name) {
    NOTE_WITH_TAIL(call, name, name ? strlen(name) : 0, stage_record, RECORD_STAGE, .program = program, .module = HANDLE(module));
}

static void note_stage(struct call *call, VkPipeline pipeline, const VkPipelineShaderStageCreateInfo *stage) {
    const VkShaderModuleCreateInfo *code = find_struct(stage->pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    if (!stage->module && code) note_code(call, VK_NULL_HANDLE, code->pCode, code->codeSize);
    note_entry_point(call, HANDLE(pipeline), stage->module, stage->pName);
}

AFTER(vkCreateShadersEXT) {
    for (uint32_t i = 0; i < createInfoCount; i++) {
        const VkShaderCreateInfoEXT *info = &pCreateInfos[i];
        if (!pShaders[i] || info->codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) continue;
        note_code(call, VK_NULL_HANDLE, info->pCode, info->codeSize);
        note_entry_point(call, HANDLE(pShaders[i]), VK_NULL_HANDLE, info->pName);
    }
}

/* A pipeline that is made from binaries ignores its shaders. */
static bool is_from_binaries(const void *chain) {
    const VkPipelineBinaryInfoKHR *binaries = find_struct(chain, VK_STRUCTURE_TYPE_PIPELINE_BINARY_INFO_KHR);
    return binaries && binaries->binaryCount;
}

AFTER(vkCreateComputePipelines) {
    for (uint32_t i = 0; i < createInfoCount; i++)
        if (pPipelines[i] && !is_from_binaries(pCreateInfos[i].pNext)) note_stage(call, pPipelines[i], &pCreateInfos[i].stage);
}

#define PART(name) VK_GRAPHICS_PIPELINE_LIBRARY_##name##_BIT_EXT

/* A library, or a pipeline that links some, ignores the state outside its own parts. */
static VkGraphicsPipelineLibraryFlagsEXT own_parts(const VkGraphicsPipelineCreateInfo *info, bool links) {
    const VkGraphicsPipelineLibraryCreateInfoEXT *parts =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT);
    const VkPipelineCreateFlags2CreateInfo *wide = find_struct(info->pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
    if (parts) return parts->flags;
    return links || (wide ? wide->flags : info->flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR ? 0 : ~0u;
}

static void note_graphics(struct call *call, VkPipeline pipeline, const VkGraphicsPipelineCreateInfo *info) {
    const VkPipelineLibraryCreateInfoKHR *linked = find_struct(info->pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
    uint32_t libraries = linked ? linked->libraryCount : 0;
    for (uint32_t at = 0; at < libraries; at++)
        note_link(call, HANDLE(pipeline), VK_OBJECT_TYPE_PIPELINE, HANDLE(linked->pLibraries[at]));
    if (is_from_binaries(info->pNext)) return note_entry_point(call, HANDLE(pipeline), VK_NULL_HANDLE, NULL);
    VkGraphicsPipelineLibraryFlagsEXT parts = own_parts(info, libraries);
    VkShaderStageFlags fragment = VK_SHADER_STAGE_FRAGMENT_BIT, found = 0,
                       stages = (parts & PART(FRAGMENT_SHADER) ? fragment : 0) | (parts & PART(PRE_RASTERIZATION_SHADERS) ? ~fragment : 0);
    EACH(stage, info->pStages, stages ? info->stageCount : 0)
        if (stage->stage & stages) note_stage(call, pipeline, stage), found |= stage->stage;
    bool may_be_for_meshes = parts & PART(PRE_RASTERIZATION_SHADERS) ? !(found & VK_SHADER_STAGE_VERTEX_BIT) : libraries;
    if (parts & PART(VERTEX_INPUT_INTERFACE) && !may_be_for_meshes) note_vertex_input(call, pipeline, info);
}

AFTER(vkCreateGraphicsPipelines) {
    for (uint32_t i = 0; i < createInfoCount; i++)
        if (pPipelines[i]) note_graphics(call, pPipelines[i], &pCreateInfos[i]);
}
