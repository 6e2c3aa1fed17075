/* Buffers and images: their memory requirements and their binds. Requirements are asked for at
 * creation, because an app may rely on the answer it got for an identical resource. */
#include "intercepts.h"
#include "simulate/simulation.h"

static void record_resource(struct call *call, uint64_t handle, const VkMemoryRequirements *needs,
                            uint64_t usage, uint8_t flags) {
    RECORD(call, resource_record, RECORD_RESOURCE, .handle = handle, .size = needs->size,
           .alignment = needs->alignment, .type_bits = needs->memoryTypeBits, .usage = usage,
           .flags = flags);
}

VkResult intercept_vkCreateBuffer(struct call *call, PFN_vkCreateBuffer next, VkDevice device,
                                  const VkBufferCreateInfo *info,
                                  const VkAllocationCallbacks *allocator, VkBuffer *buffer) {
    VkResult result = next(device, info, allocator, buffer);
    if (result != VK_SUCCESS) return call_wants_return(call), result;
    if (!journal_is_open()) return result;

    VkMemoryRequirements needs = {0};
    BELOW(call->dispatch, vkGetBufferMemoryRequirements)(device, *buffer, &needs);
    present_type_bits(call->dispatch, &needs.memoryTypeBits, FOR_RESOURCE);
    const VkBufferUsageFlags2CreateInfo *usage =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
    const VkDedicatedAllocationBufferCreateInfoNV *nv =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_BUFFER_CREATE_INFO_NV);
    record_resource(call, HANDLE(*buffer), &needs, usage ? usage->usage : info->usage,
                    nv && nv->dedicatedAllocation ? RESOURCE_DEDICATED_NV : 0);
    return result;
}

static enum memory_use use_of(const VkImageCreateInfo *info) {
    return info->usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT ? FOR_TRANSIENT_IMAGE : FOR_RESOURCE;
}

/* A disjoint image has requirements only by plane, and one that aliases a swapchain's has none. */
static bool has_requirements(const VkImageCreateInfo *info) {
    const VkImageSwapchainCreateInfoKHR *alias =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
    return !(info->flags & VK_IMAGE_CREATE_DISJOINT_BIT) && !(alias && alias->swapchain);
}

VkResult intercept_vkCreateImage(struct call *call, PFN_vkCreateImage next, VkDevice device,
                                 const VkImageCreateInfo *info,
                                 const VkAllocationCallbacks *allocator, VkImage *image) {
    VkResult result = next(device, info, allocator, image);
    if (result != VK_SUCCESS) return call_wants_return(call), result;
    simulation_note_image(call->dispatch, *image, use_of(info));
    if (!journal_is_open()) return result;

    VkMemoryRequirements needs = {0};
    const VkDedicatedAllocationImageCreateInfoNV *nv =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_IMAGE_CREATE_INFO_NV);
    uint8_t flags = nv && nv->dedicatedAllocation ? RESOURCE_DEDICATED_NV : 0;
    if (has_requirements(info)) BELOW(call->dispatch, vkGetImageMemoryRequirements)(device, *image, &needs);
    else flags |= RESOURCE_NO_REQUIREMENTS;
    present_type_bits(call->dispatch, &needs.memoryTypeBits, use_of(info));
    record_resource(call, HANDLE(*image), &needs, info->usage, flags);
    return result;
}

void intercept_vkGetImageMemoryRequirements(struct call *call, PFN_vkGetImageMemoryRequirements next,
                                            VkDevice device, VkImage image,
                                            VkMemoryRequirements *needs) {
    next(device, image, needs);
    present_type_bits(call->dispatch, &needs->memoryTypeBits, simulation_use_of(call->dispatch, image));
}

void intercept_vkGetImageMemoryRequirements2(struct call *call, PFN_vkGetImageMemoryRequirements2 next,
                                             VkDevice device, const VkImageMemoryRequirementsInfo2 *info,
                                             VkMemoryRequirements2 *answer) {
    next(device, info, answer);
    VkMemoryRequirements *needs = &answer->memoryRequirements;
    present_type_bits(call->dispatch, &needs->memoryTypeBits,
                      simulation_use_of(call->dispatch, info->image));
    const VkImagePlaneMemoryRequirementsInfo *plane =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO);
    if (plane)
        RECORD(call, plane_record, RECORD_PLANE, .handle = HANDLE(info->image),
               .plane = plane->planeAspect, .size = needs->size, .alignment = needs->alignment,
               .type_bits = needs->memoryTypeBits);
}

void intercept_vkGetDeviceImageMemoryRequirements(struct call *call,
                                                  PFN_vkGetDeviceImageMemoryRequirements next,
                                                  VkDevice device,
                                                  const VkDeviceImageMemoryRequirements *info,
                                                  VkMemoryRequirements2 *answer) {
    next(device, info, answer);
    present_type_bits(call->dispatch, &answer->memoryRequirements.memoryTypeBits,
                      use_of(info->pCreateInfo));
}

/* ---- Binds ---- */

static void record_bind(struct call *call, uint64_t resource, VkDeviceMemory memory,
                        VkDeviceSize offset, uint32_t plane) {
    call_wants_return(call);
    RECORD(call, bind_record, RECORD_BIND, .resource = resource, .memory = HANDLE(memory),
           .offset = offset, .plane = plane);
}

VkResult intercept_vkBindBufferMemory(struct call *call, PFN_vkBindBufferMemory next, VkDevice device,
                                      VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    record_bind(call, HANDLE(buffer), memory, offset, 0);
    return next(device, buffer, memory, offset);
}

VkResult intercept_vkBindImageMemory(struct call *call, PFN_vkBindImageMemory next, VkDevice device,
                                     VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
    record_bind(call, HANDLE(image), memory, offset, 0);
    return next(device, image, memory, offset);
}

VkResult intercept_vkBindBufferMemory2(struct call *call, PFN_vkBindBufferMemory2 next, VkDevice device,
                                       uint32_t count, const VkBindBufferMemoryInfo *binds) {
    for (const VkBindBufferMemoryInfo *bind = binds; bind < binds + count; bind++)
        record_bind(call, HANDLE(bind->buffer), bind->memory, bind->memoryOffset, 0);
    return next(device, count, binds);
}

VkResult intercept_vkBindImageMemory2(struct call *call, PFN_vkBindImageMemory2 next, VkDevice device,
                                      uint32_t count, const VkBindImageMemoryInfo *binds) {
    for (const VkBindImageMemoryInfo *bind = binds; bind < binds + count; bind++) {
        if (find_struct(bind->pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR))
            continue; /* the memory is the swapchain's, which no layer sees */
        const VkBindImagePlaneMemoryInfo *plane =
            find_struct(bind->pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
        record_bind(call, HANDLE(bind->image), bind->memory, bind->memoryOffset,
                    plane ? plane->planeAspect : 0);
    }
    return next(device, count, binds);
}
