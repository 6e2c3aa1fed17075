/* The shaders of pipelines. A descriptor that none of them uses may hold anything. */
#include <string.h>

#include "options/use/use.h"

static void note_code(struct call *call, VkShaderModule module, const VkShaderModuleCreateInfo *info) {
    for (size_t at = 0; call->dispatch->id && at < info->codeSize; at += MAX_TAIL) {
        size_t left = info->codeSize - at;
        struct shader_record record =
            NOTED(call, shader_record, RECORD_SHADER, .module = HANDLE(module), .is_last = left <= MAX_TAIL);
        journal_append_with_tail(&record, sizeof record, (const char *)info->pCode + at, left);
    }
}

AFTER(vkCreateShaderModule) { note_code(call, *pShaderModule, pCreateInfo); }

static void note_stage(struct call *call, VkPipeline pipeline, const VkPipelineShaderStageCreateInfo *stage) {
    const VkShaderModuleCreateInfo *code = find_struct(stage->pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    if (!pipeline || !call->dispatch->id || !stage->pName || !(stage->module || code)) return;
    if (!stage->module) note_code(call, VK_NULL_HANDLE, code);
    struct stage_record record =
        NOTED(call, stage_record, RECORD_STAGE, .pipeline = HANDLE(pipeline), .module = HANDLE(stage->module));
    journal_append_with_tail(&record, sizeof record, stage->pName, strlen(stage->pName));
}

/* A pipeline that is made from binaries ignores its shaders. */
static bool is_from_binaries(const void *chain) {
    const VkPipelineBinaryInfoKHR *binaries = find_struct(chain, VK_STRUCTURE_TYPE_PIPELINE_BINARY_INFO_KHR);
    return binaries && binaries->binaryCount;
}

AFTER(vkCreateComputePipelines) {
    for (uint32_t i = 0; i < createInfoCount; i++)
        if (!is_from_binaries(pCreateInfos[i].pNext)) note_stage(call, pPipelines[i], &pCreateInfos[i].stage);
}

/* A library, or a pipeline that links some, ignores the stages outside its own parts. */
static VkShaderStageFlags own_stages(const VkGraphicsPipelineCreateInfo *info, bool links) {
    const VkGraphicsPipelineLibraryCreateInfoEXT *parts =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT);
    const VkPipelineCreateFlags2CreateInfo *wide = find_struct(info->pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
    if (is_from_binaries(info->pNext)) return 0;
    if (!parts) return links || (wide ? wide->flags : info->flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR ? 0 : VK_SHADER_STAGE_ALL;
    VkShaderStageFlags fragment = VK_SHADER_STAGE_FRAGMENT_BIT;
    return (parts->flags & VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT ? fragment : 0) |
           (parts->flags & VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT ? ~fragment : 0);
}

AFTER(vkCreateGraphicsPipelines) {
    for (uint32_t i = 0; i < createInfoCount; i++) {
        const VkGraphicsPipelineCreateInfo *info = &pCreateInfos[i];
        const VkPipelineLibraryCreateInfoKHR *linked = find_struct(info->pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
        uint32_t libraries = linked && pPipelines[i] ? linked->libraryCount : 0;
        for (uint32_t at = 0; at < libraries; at++)
            note_link(call, HANDLE(pPipelines[i]), VK_OBJECT_TYPE_PIPELINE, HANDLE(linked->pLibraries[at]));
        VkShaderStageFlags stages = pPipelines[i] ? own_stages(info, libraries) : 0;
        EACH(stage, info->pStages, stages ? info->stageCount : 0)
            if (stage->stage & stages) note_stage(call, pPipelines[i], stage);
    }
}
