#include "vulkan/infos.h"

#include <stdbool.h>

static void note_import(struct allocate_options *options, uint32_t handle_type) {
    options->imports += handle_type != 0; /* a type of 0 means that the struct is ignored */
    options->import_types |= handle_type;
}

struct allocate_options options_of(const VkMemoryAllocateInfo *info) {
    struct allocate_options options = {0};
    for (const VkBaseInStructure *item = info->pNext; item; item = item->pNext) {
        const void *any = item;
        switch (item->sType) {
        case VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO:
            options.image = HANDLE(((const VkMemoryDedicatedAllocateInfo *)any)->image);
            options.buffer = HANDLE(((const VkMemoryDedicatedAllocateInfo *)any)->buffer);
            break;
        case VK_STRUCTURE_TYPE_DEDICATED_ALLOCATION_MEMORY_ALLOCATE_INFO_NV:
            options.image_nv = HANDLE(((const VkDedicatedAllocationMemoryAllocateInfoNV *)any)->image);
            options.buffer_nv = HANDLE(((const VkDedicatedAllocationMemoryAllocateInfoNV *)any)->buffer);
            break;
        case VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO:
            options.flags = ((const VkMemoryAllocateFlagsInfo *)any)->flags;
            break;
        case VK_STRUCTURE_TYPE_MEMORY_PRIORITY_ALLOCATE_INFO_EXT:
            options.has_priority = true;
            options.priority = ((const VkMemoryPriorityAllocateInfoEXT *)any)->priority;
            break;
        case VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR:
            note_import(&options, ((const VkImportMemoryFdInfoKHR *)any)->handleType);
            break;
        case VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT:
            note_import(&options, ((const VkImportMemoryHostPointerInfoEXT *)any)->handleType);
            break;
        case VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO:
            options.export_types = ((const VkExportMemoryAllocateInfo *)any)->handleTypes;
            break;
        default:
            break;
        }
    }
    return options;
}

uint64_t buffer_usage(const VkBufferCreateInfo *info) {
    const VkBufferUsageFlags2CreateInfo *wide =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
    return wide ? wide->usage : info->usage;
}

uint64_t image_usage(const VkImageCreateInfo *info) {
    const VkImageUsageFlags2CreateInfoKHR *wide =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR);
    return wide ? wide->usage : info->usage;
}

uint64_t image_flags(const VkImageCreateInfo *info) {
    const VkImageCreateFlags2CreateInfoKHR *wide =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMAGE_CREATE_FLAGS_2_CREATE_INFO_KHR);
    return wide ? wide->flags : info->flags;
}
