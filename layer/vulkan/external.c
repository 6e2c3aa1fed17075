/* File descriptors and host pointers that memory is imported from or exported as. */
#include "vulkan/external.h"

#include "vulkan/intercept.h"

static void record_external(struct call *call, enum external_step step, uint32_t type, int64_t value) {
    RECORD(call, external_record, RECORD_EXTERNAL, .step = step, .handle_type = type, .value = value);
}

void record_imports(struct call *call, const VkMemoryAllocateInfo *info) {
    const VkImportMemoryFdInfoKHR *file = find_struct(info->pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
    const VkImportMemoryHostPointerInfoEXT *host =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
    if (file && file->handleType) record_external(call, EXTERNAL_IMPORT_FD, file->handleType, file->fd);
    if (host && host->handleType) record_external(call, EXTERNAL_IMPORT_POINTER, host->handleType, (intptr_t)host->pHostPointer);
}

INTERCEPT(vkGetMemoryFdKHR) {
    RECORD(call, external_record, RECORD_EXTERNAL, .step = EXTERNAL_EXPORT_FD, .handle_type = pGetFdInfo->handleType,
           .memory = HANDLE(pGetFdInfo->memory));
    return next(device, pGetFdInfo, pFd);
}

INTERCEPT(vkGetMemoryFdPropertiesKHR) {
    record_external(call, EXTERNAL_ASK_FD, handleType, fd);
    return next(device, handleType, fd, pMemoryFdProperties);
}

INTERCEPT(vkGetMemoryHostPointerPropertiesEXT) {
    record_external(call, EXTERNAL_ASK_POINTER, handleType, (intptr_t)pHostPointer);
    VkResult result = next(device, handleType, pHostPointer, pMemoryHostPointerProperties);
    if (result == VK_SUCCESS)
        RECORD(call, pointer_types_record, RECORD_POINTER_TYPES, .handle_type = handleType,
               .pointer = (intptr_t)pHostPointer, .type_bits = pMemoryHostPointerProperties->memoryTypeBits);
    return result;
}
