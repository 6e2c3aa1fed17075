"""Apps that import and export memory wrongly."""

from tests.rules.case import Case
from tests.rules.device_cases import dedicated, on_buffer

HANDLES = """
    #define HANDLE(name) VK_EXTERNAL_MEMORY_HANDLE_TYPE_##name
    #define FD HANDLE(OPAQUE_FD_BIT)
    #define DMA_BUF HANDLE(DMA_BUF_BIT_EXT)
    #define POINTER HANDLE(HOST_ALLOCATION_BIT_EXT)
    #define EXPORTING(types) (&(VkExportMemoryAllocateInfo){TYPE(EXPORT_MEMORY_ALLOCATE_INFO), NULL, types})
    #define FROM_FD(...) (&(VkImportMemoryFdInfoKHR){TYPE(IMPORT_MEMORY_FD_INFO_KHR), NULL, FD, 9, __VA_ARGS__})
    #define FROM_HOST(...) (&(VkImportMemoryHostPointerInfoEXT){ \\
        TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, POINTER, pages, __VA_ARGS__})
    #define ASK_FD(type, fd) GET(vkGetMemoryFdPropertiesKHR)(device, type, fd, \\
        &(VkMemoryFdPropertiesKHR){TYPE(MEMORY_FD_PROPERTIES_KHR)})
    #define ASK_HOST(type, pointer) GET(vkGetMemoryHostPointerPropertiesEXT)(device, type, pointer, \\
        &(VkMemoryHostPointerPropertiesEXT){TYPE(MEMORY_HOST_POINTER_PROPERTIES_EXT)})
    #define EXPORT(type) GET(vkGetMemoryFdKHR)(device, \\
        &(VkMemoryGetFdInfoKHR){TYPE(MEMORY_GET_FD_INFO_KHR), NULL, memory, type}, &(int){0})
    static _Alignas(4096) char pages[3 * 4096];
"""


def case(rule, body, vuid, **more):
    return Case(rule, body + ";", f"VUID-{vuid}", top=HANDLES, **more)


def importing(chain, size=4096, type="CACHED"):
    return f"release(allocate_with({size}, {type}, {chain}));"


def exporting(allocated_for, type):
    return f"""VkDeviceMemory memory = allocate_with(256, LOCAL, EXPORTING({allocated_for}));
        EXPORT({type}), release(memory)"""


CASES = [
    case(
        "external-wrong-type",
        importing("FROM_FD(.handleType = BAD ? POINTER : FD)"),
        "VkImportMemoryFdInfoKHR-handleType-00669",
    ),
    case(
        "external-wrong-type",
        importing("FROM_HOST(.handleType = BAD ? FD : POINTER)"),
        "VkImportMemoryHostPointerInfoEXT-handleType-01748",
    ),
    case(
        "external-wrong-type",
        exporting("FD | POINTER", "BAD ? POINTER : FD"),
        "VkMemoryGetFdInfoKHR-handleType-00672",
    ),
    case(
        "external-wrong-type",
        "ASK_FD(BAD ? FD : DMA_BUF, 9)",
        "vkGetMemoryFdPropertiesKHR-handleType-00674",
    ),
    case(
        "external-wrong-type",
        "ASK_HOST(BAD ? FD : HANDLE(HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT), pages)",
        "vkGetMemoryHostPointerPropertiesEXT-handleType-01752",
    ),
    case(  # with no type, the struct is ignored
        "import-no-handle",
        importing("FROM_FD(.handleType = BAD * FD, .fd = -1)"),
        "VkImportMemoryFdInfoKHR-handleType-00670",
    ),
    case(
        "import-no-handle",
        "ASK_HOST(POINTER, BAD ? NULL : pages)",
        "vkGetMemoryHostPointerPropertiesEXT-pHostPointer-parameter",
    ),
    case(
        "import-pointer-alignment",
        importing("FROM_HOST(.pHostPointer = pages + (4096 >> BAD))"),
        "VkImportMemoryHostPointerInfoEXT-pHostPointer-01749",
    ),
    case(
        "import-pointer-alignment",
        "ASK_HOST(POINTER, pages + 16 * BAD)",
        "vkGetMemoryHostPointerPropertiesEXT-pHostPointer-01753",
    ),
    case(
        "import-size-alignment",
        importing("BAD ? (void *)FROM_HOST() : FROM_FD()", 1000),
        "VkMemoryAllocateInfo-allocationSize-01745",
    ),
    case(
        "import-type-bits",
        "ASK_HOST(POINTER, pages);" + importing("FROM_HOST()", type="BAD ? COHERENT : CACHED"),
        "VkMemoryAllocateInfo-memoryTypeIndex-01744",
    ),
    case(
        "export-not-declared",
        exporting("BAD ? DMA_BUF : DMA_BUF | FD", "FD"),
        "VkMemoryGetFdInfoKHR-handleType-00671",
        says="allocated to export DMA_BUF_EXT",
    ),
    case(
        "mem-cannot-clear",
        importing("""FROM_HOST(.pNext = &(VkMemoryAllocateFlagsInfo){TYPE(MEMORY_ALLOCATE_FLAGS_INFO),
            .flags = BAD * VK_MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT})"""),
        "VkMemoryAllocateFlagsInfo-flags-10760",
    ),
    on_buffer(
        "dedicated-unfit",
        importing(f"FROM_HOST(.pNext = {dedicated('.buffer = BAD ? buffer : 0')})"),
        "VUID-VkMemoryAllocateInfo-pNext-02806",
        top=HANDLES,
    ),
]
