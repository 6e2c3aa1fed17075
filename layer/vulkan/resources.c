/* Buffers and images: their memory requirements and their binds. Requirements are asked for at
 * creation, because an app may rely on the answer it got for an identical resource. */
#include "vulkan/intercept.h"
#include "vulkan/infos.h"
#include "vulkan/sparse.h"

static uint8_t flag_if(bool holds, enum resource_flags flag) { return holds ? flag : 0; }

static void record_resource(struct call *call, uint64_t handle, const VkMemoryRequirements *needs,
                            struct description description) {
    description.is_whole = true;
    description.size = needs->size;
    description.alignment = needs->alignment;
    description.type_bits = needs->memoryTypeBits;
    RECORD(call, resource_record, RECORD_RESOURCE, .handle = handle, .description = description);
}

/* Only a resource with external handle types may. The device has these queries only where they are legal. */
#define NEEDS_DEDICATED(query, info) needs_dedicated(call->dispatch, #query, #query "KHR", info)

static bool needs_dedicated(struct dispatch *device, const char *query, const char *alias, const void *info) {
    typedef void (*ask)(VkDevice, const void *, VkMemoryRequirements2 *);
    VkMemoryDedicatedRequirements dedicated = {.sType = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
    VkMemoryRequirements2 answer = {.sType = VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, .pNext = &dedicated};
    ask below = (ask)(device->link.get_device_proc(device->device, alias) ?: device->link.get_device_proc(device->device, query));
    if (below) below(device->device, info, &answer);
    return dedicated.requiresDedicatedAllocation;
}

INTERCEPT(vkCreateBuffer) {
    VkResult result = next(device, pCreateInfo, pAllocator, pBuffer);
    if (result != VK_SUCCESS || !journal_is_open()) return result;

    const VkBufferCreateInfo *info = pCreateInfo;
    VkMemoryRequirements needs = {0};
    BELOW(call->dispatch, vkGetBufferMemoryRequirements)(device, *pBuffer, &needs);
    const VkDedicatedAllocationBufferCreateInfoNV *nv =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_BUFFER_CREATE_INFO_NV);
    const VkExternalMemoryBufferCreateInfo *external =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO);
    uint64_t usage = buffer_usage(info);
    struct description description = {
        .usage = usage,
        .parameters = HASH(info->flags, info->size, usage, info->sharingMode),
        .create_flags = info->flags,
        .length = info->size,
        .external_types = external ? external->handleTypes : 0,
        .flags = RESOURCE_LINEAR | flag_if(nv && nv->dedicatedAllocation, RESOURCE_DEDICATED_NV) |
                 flag_if(info->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT, RESOURCE_SPARSE) |
                 flag_if(info->flags & VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT, RESOURCE_PARTLY_RESIDENT)};
    VkBufferMemoryRequirementsInfo2 which = {VK_STRUCTURE_TYPE_BUFFER_MEMORY_REQUIREMENTS_INFO_2, NULL, *pBuffer};
    if (description.external_types && NEEDS_DEDICATED(vkGetBufferMemoryRequirements2, &which))
        description.flags |= RESOURCE_NEEDS_DEDICATED;
    record_resource(call, HANDLE(*pBuffer), &needs, description);
    return result;
}

/* A disjoint image has requirements only by plane, and one that aliases a swapchain's has none. */
static bool has_requirements(const VkImageCreateInfo *info) {
    const VkImageSwapchainCreateInfoKHR *alias =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
    return !(image_flags(info) & VK_IMAGE_CREATE_DISJOINT_BIT) && !(alias && alias->swapchain);
}

INTERCEPT(vkCreateImage) {
    VkResult result = next(device, pCreateInfo, pAllocator, pImage);
    if (result != VK_SUCCESS || !journal_is_open()) return result;

    const VkImageCreateInfo *info = pCreateInfo;
    VkMemoryRequirements needs = {0};
    const VkDedicatedAllocationImageCreateInfoNV *nv =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_IMAGE_CREATE_INFO_NV);
    const VkExternalMemoryImageCreateInfo *external =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO);
    if (has_requirements(info)) BELOW(call->dispatch, vkGetImageMemoryRequirements)(device, *pImage, &needs);
    uint64_t usage = image_usage(info), flags = image_flags(info);
    struct description description = {
        .usage = usage,
        .parameters = HASH(flags, info->imageType, info->format, info->extent.width, info->extent.height,
                           info->extent.depth, info->mipLevels, info->arrayLayers, info->samples, info->tiling,
                           usage, info->sharingMode, info->initialLayout),
        .create_flags = flags,
        .external_types = external ? external->handleTypes : 0,
        .flags = flag_if(nv && nv->dedicatedAllocation, RESOURCE_DEDICATED_NV) |
                 flag_if(!has_requirements(info), RESOURCE_NO_REQUIREMENTS) |
                 flag_if(info->tiling == VK_IMAGE_TILING_LINEAR, RESOURCE_LINEAR) |
                 flag_if(info->tiling == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT, RESOURCE_MODIFIER) |
                 flag_if(flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT, RESOURCE_SPARSE) |
                 flag_if(flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT, RESOURCE_PARTLY_RESIDENT) |
                 flag_if(flags & VK_IMAGE_CREATE_ALIAS_BIT, RESOURCE_ALIAS),
        .shape = {info->format, info->extent.width, info->extent.height, info->extent.depth,
                  (uint8_t)info->mipLevels, info->arrayLayers, (uint8_t)info->samples}};
    VkImageMemoryRequirementsInfo2 which = {VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, NULL, *pImage};
    if (description.external_types && has_requirements(info) && NEEDS_DEDICATED(vkGetImageMemoryRequirements2, &which))
        description.flags |= RESOURCE_NEEDS_DEDICATED;
    record_resource(call, HANDLE(*pImage), &needs, description);
    if (description.flags & RESOURCE_PARTLY_RESIDENT) record_granularities(call, *pImage);
    return result;
}

INTERCEPT(vkGetImageMemoryRequirements2) {
    next(device, pInfo, pMemoryRequirements);
    VkMemoryRequirements *needs = &pMemoryRequirements->memoryRequirements;
    const VkImagePlaneMemoryRequirementsInfo *plane =
        find_struct(pInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO);
    if (plane)
        RECORD(call, plane_record, RECORD_PLANE, .handle = HANDLE(pInfo->image),
               .plane = plane->planeAspect, .size = needs->size, .alignment = needs->alignment,
               .type_bits = needs->memoryTypeBits);
}

/* ---- Binds ---- */

static void record_bind(struct call *call, uint64_t resource, VkDeviceMemory memory,
                        VkDeviceSize offset, uint32_t plane) {
    call_wants_return(call);
    RECORD(call, bind_record, RECORD_BIND, .resource = resource, .memory = HANDLE(memory),
           .offset = offset, .plane = plane);
}

INTERCEPT(vkBindBufferMemory) {
    record_bind(call, HANDLE(buffer), memory, memoryOffset, 0);
    return next(device, buffer, memory, memoryOffset);
}

INTERCEPT(vkBindImageMemory) {
    record_bind(call, HANDLE(image), memory, memoryOffset, 0);
    return next(device, image, memory, memoryOffset);
}

/* When a call with several binds fails, some of them may still have been made. */
static void record_status(struct call *call, uint64_t resource, uint32_t plane, const void *chain) {
    const VkBindMemoryStatus *status = find_struct(chain, VK_STRUCTURE_TYPE_BIND_MEMORY_STATUS);
    if (status && status->pResult)
        RECORD(call, bind_status_record, RECORD_BIND_STATUS, .resource = resource, .plane = plane,
               .result = *status->pResult);
}

INTERCEPT(vkBindBufferMemory2) {
    EACH(bind, pBindInfos, bindInfoCount)
        record_bind(call, HANDLE(bind->buffer), bind->memory, bind->memoryOffset, 0);
    VkResult result = next(device, bindInfoCount, pBindInfos);
    EACH(bind, pBindInfos, result < 0 ? bindInfoCount : 0)
        record_status(call, HANDLE(bind->buffer), 0, bind->pNext);
    return result;
}

static uint32_t plane_of(const VkBindImageMemoryInfo *bind) {
    const VkBindImagePlaneMemoryInfo *plane = find_struct(bind->pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
    return plane ? plane->planeAspect : 0;
}

INTERCEPT(vkBindImageMemory2) {
    EACH(bind, pBindInfos, bindInfoCount) {
        if (find_struct(bind->pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR))
            continue; /* the memory is the swapchain's, which no layer sees */
        record_bind(call, HANDLE(bind->image), bind->memory, bind->memoryOffset, plane_of(bind));
    }
    VkResult result = next(device, bindInfoCount, pBindInfos);
    EACH(bind, pBindInfos, result < 0 ? bindInfoCount : 0)
        record_status(call, HANDLE(bind->image), plane_of(bind), bind->pNext);
    return result;
}
