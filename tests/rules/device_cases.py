"""Apps that misuse device memory, and drivers that misreport it."""

from tests.rules.case import Case

RANGE = "VUID-VkMappedMemoryRange"
NV = "VUID-VkDedicatedAllocationMemoryAllocateInfoNV"


def reports(rule, change, **more):
    script = f"""IN(vkGetPhysicalDeviceMemoryProperties) if (BAD) {{
        VkPhysicalDeviceMemoryProperties *memory = call->answer;
        VkMemoryType *types = memory->memoryTypes;
        {change} }}"""
    return Case(rule, "", script=script, **more)


def on_memory(rule, body, vuid=None, *, type="NON_COHERENT", **more):
    body = f"VkDeviceMemory memory = allocate(1000, {type}); {body} release(memory);"
    return Case(rule, body, vuid, **more)


def on_buffer(rule, body, vuid=None, *, buffer="new_buffer(512)", **more):
    body = f"VkBuffer buffer = {buffer}; {body} DESTROY(Buffer, buffer);"
    return Case(rule, body, vuid, **more)


def on_image(rule, body, vuid=None, **more):
    return Case(rule, f"VkImage image = new_image(); {body} DESTROY(Image, image);", vuid, **more)


def binding(call, size=1024, type="LOCAL", chain="NULL"):
    return (
        f"VkDeviceMemory memory = allocate_with({size}, {type}, {chain}); {call}; release(memory);"
    )


def dedicated(fields):
    return f"(&(VkMemoryDedicatedAllocateInfo){{TYPE(MEMORY_DEDICATED_ALLOCATE_INFO), {fields}}})"


def map2(offset, size):
    return f"""GET(vkMapMemory2KHR)(device, &(VkMemoryMapInfo){{TYPE(MEMORY_MAP_INFO),
        .memory = memory, .offset = {offset}, .size = {size}}}, &(void *){{0}});"""


def bind_image2(offset):
    return f"""vkBindImageMemory2(device, 1, &(VkBindImageMemoryInfo){{TYPE(BIND_IMAGE_MEMORY_INFO),
        .image = image, .memory = memory, .memoryOffset = {offset}}})"""


def feature(struct, type, fields):
    return f"""static VkPhysicalDevice{struct} on = {{TYPE(PHYSICAL_DEVICE_{type}), {fields}}};
        device_chain = &on;"""


COHERENCE = feature("CoherentMemoryFeaturesAMD", "COHERENT_MEMORY_FEATURES_AMD", "NULL, 1")
PROTECTION = feature("Vulkan11Features", "VULKAN_1_1_FEATURES", ".protectedMemory = 1")
DEDICATED_NV = """(&(VkDedicatedAllocationMemoryAllocateInfoNV){
    TYPE(DEDICATED_ALLOCATION_MEMORY_ALLOCATE_INFO_NV), .buffer = buffer})"""
BUFFER_NV = """MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = 512, .usage = 1,
    .pNext = &(VkDedicatedAllocationBufferCreateInfoNV){
        TYPE(DEDICATED_ALLOCATION_BUFFER_CREATE_INFO_NV), .dedicatedAllocation = %s})"""
MANY = """static VkDeviceMemory all[5001];
    REPEAT({0} + BAD) all[i] = allocate(1, {1});
    REPEAT({0} + BAD) release(all[i]);"""
MAP_ALL = "map(memory, 0, VK_WHOLE_SIZE);"
COMMITMENT = "vkGetDeviceMemoryCommitment(device, memory, &(VkDeviceSize){0});"
BUDGET = """IN(vkGetPhysicalDeviceMemoryProperties2)
    ((VkPhysicalDeviceMemoryBudgetPropertiesEXT *)call->answer)->heapBudget%s;"""

CASES = [
    reports("props-limits", "types[CACHED].heapIndex = 2;"),
    reports("props-required-type", "memory->memoryTypeCount = 1;"),
    Case(
        "props-required-type",
        "",
        says="deviceCoherentMemory",
        before=COHERENCE,
        script="""IN(vkGetPhysicalDeviceMemoryProperties)
            ((VkPhysicalDeviceMemoryProperties *)call->answer)->memoryTypeCount -= BAD;""",
    ),
    reports("props-flag-set", "types[LAZY].propertyFlags |= VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;"),
    reports("props-flag-set", "types[LAZY].propertyFlags |= 1 << 20;", says="does not know"),
    reports("props-local-mismatch", "types[COHERENT].heapIndex = 0;"),
    reports("props-order", "VkMemoryType t = types[LAZY]; types[LAZY] = types[0]; types[0] = t;"),
    reports("props-order", "types[memory->memoryTypeCount++] = types[PROTECTED];"),
    Case("budget-invalid", "", script=BUDGET % "[1] += BAD"),
    Case("budget-invalid", "", says="does not exist", script=BUDGET % "[2] = BAD"),
    on_memory(
        "map-result-misaligned",
        "map(memory, 10, 1);",
        type="COHERENT",
        script="IN(vkMapMemory) *(char **)call->answer += BAD ? 32 : 64;",
    ),
    on_memory(
        "commitment-invalid",
        COMMITMENT * 2,
        type="LAZY",
        script="static int asked; IN(vkGetDeviceMemoryCommitment) *(VkDeviceSize *)call->answer -= BAD * asked++;",
    ),
    Case(
        "mem-type-index",
        "release(allocate(1, BAD ? TYPE_COUNT : CACHED));",
        "VUID-vkAllocateMemory-pAllocateInfo-01714",
    ),
    Case(
        "mem-size-over-heap",
        "release(allocate(256 * MiB + BAD, COHERENT));",
        "VUID-vkAllocateMemory-pAllocateInfo-01713",
    ),
    Case(
        "mem-size-zero",
        "release(allocate(!BAD, LOCAL));",
        "VUID-VkMemoryAllocateInfo-allocationSize-07897",
    ),
    Case(
        "mem-count-limit",
        MANY.format(5000, "LOCAL"),
        "VUID-vkAllocateMemory-maxMemoryAllocationCount-04101",
        anyway={"mem-count-portability"},
    ),
    Case("mem-size-over-max", "release(allocate(512 * MiB + BAD, LOCAL));"),
    on_memory("mem-over-budget", "release(allocate(256 * MiB - 1000 + BAD, CACHED));", says="size"),
    Case(
        "mem-over-budget",
        "release(allocate(MiB + BAD, LOCAL));",
        says="budget",
        script=BUDGET % "[0] = MiB",
    ),
    Case("mem-count-portability", MANY.format(4096, "LOCAL")),
    Case(
        "mem-count-portability", MANY.format(80, "PROTECTED"), says="protected", before=PROTECTION
    ),
    Case("mem-slow-type", "release(allocate(1, BAD ? AMD_COHERENT : COHERENT));", before=COHERENCE),
    Case(
        "mem-unknown-handle",
        "VkDeviceMemory memory = allocate(1, LOCAL); release(memory); release(BAD ? memory : 0);",
        "VUID-vkFreeMemory-memory-parameter",
        script="static int freed; IN(vkFreeMemory) call->result = -freed++;",
    ),
    on_memory(
        "mem-unknown-handle",
        """VkDevice other; OK(try_device(&other));
        vkMapMemory(BAD ? other : device, memory, 0, 64, 0, &(void *){0});
        vkDestroyDevice(other, NULL);""",
        "VUID-vkMapMemory-memory-parent",
    ),
    Case(
        "priority-range",
        """release(allocate_with(1, LOCAL, (&(VkMemoryPriorityAllocateInfoEXT){
            TYPE(MEMORY_PRIORITY_ALLOCATE_INFO_EXT), .priority = 1 + BAD / 100.0})));""",
        "VUID-VkMemoryPriorityAllocateInfoEXT-priority-02602",
    ),
    on_memory(
        "priority-range",
        'GET(vkSetDeviceMemoryPriorityEXT)(device, memory, BAD ? __builtin_nanf("") : 0);',
        "VUID-vkSetDeviceMemoryPriorityEXT-priority-06258",
    ),
    on_buffer(
        "dedicated-both",
        "VkImage image = new_image();"
        + binding("", chain=dedicated(".image = image, .buffer = BAD ? buffer : 0"))
        + "DESTROY(Image, image);",
        "VUID-VkMemoryDedicatedAllocateInfo-image-01432",
    ),
    on_image(
        "dedicated-size",
        binding("", "1024 - BAD", chain=dedicated(".image = image")),
        "VUID-VkMemoryDedicatedAllocateInfo-image-02964",
    ),
    on_buffer(
        "dedicated-size",
        binding("", "512 + BAD", chain=DEDICATED_NV),
        f"{NV}-buffer-00653",
        buffer=BUFFER_NV % 1,
        validation=False,
    ),
    on_buffer(
        "dedicated-nv-flag",
        binding("", 512, chain=DEDICATED_NV),
        f"{NV}-buffer-00651",
        buffer=BUFFER_NV % "!BAD",
        validation=False,
    ),
    Case(
        "import-multiple",
        """VkImportMemoryFdInfoKHR file = {TYPE(IMPORT_MEMORY_FD_INFO_KHR), .handleType = BAD};
        VkImportMemoryHostPointerInfoEXT pointer = {TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), &file,
            VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, aligned_alloc(4096, 4096)};
        release(allocate_with(4096, CACHED, &pointer));""",
        "VUID-VkMemoryAllocateInfo-None-06657",
        validation=False,
    ),
    on_memory(  # from published code: a failed flush skips the unmap, and the next call maps again
        "map-already-mapped",
        f"REPEAT(2) {{ {MAP_ALL} if (flush(memory, 0, 64) && BAD) continue; unmap(memory); }}",
        "VUID-vkMapMemory-memory-00678",
        script="IN(vkFlushMappedMemoryRanges) call->result = VK_ERROR_OUT_OF_HOST_MEMORY;",
    ),
    on_memory(
        "map-offset",
        "map(memory, 999 + BAD, VK_WHOLE_SIZE);",
        "VUID-vkMapMemory-offset-00679",
        type="COHERENT",
    ),
    on_memory(  # from published code: VK_WHOLE_SIZE is rounded up to an atom, and wraps
        "map-size-zero",
        "map(memory, 0, BAD ? (VK_WHOLE_SIZE + 63) & ~63ull : VK_WHOLE_SIZE);",
        "VUID-vkMapMemory-size-00680",
    ),
    on_memory("map-overrun", "map(memory, 64, 936 + BAD);", "VUID-vkMapMemory-size-00681"),
    on_memory("map-overrun", map2(64, "936 + BAD"), "VUID-VkMemoryMapInfo-size-07961"),
    on_memory(
        "map-overrun",
        "map(memory, 64, VK_WHOLE_SIZE - BAD);",
        "VUID-vkMapMemory-size-00681",
        validation=False,  # it misses an end that wraps around
    ),
    on_memory(
        "map-not-host-visible",
        MAP_ALL,
        "VUID-vkMapMemory-memory-00682",
        type="BAD ? LOCAL : COHERENT",
    ),
    on_memory("map-unflushable", "map(memory, 64, 64 + BAD);"),
    on_memory(
        "unmap-not-mapped",
        MAP_ALL + "REPEAT(1 + BAD) unmap(memory);",
        "VUID-vkUnmapMemory-memory-00689",
    ),
    on_memory(
        "range-not-mapped",
        MAP_ALL + "if (BAD) unmap(memory); flush(memory, 0, 64);",
        f"{RANGE}-memory-00684",
    ),
    on_memory(
        "range-outside-mapping",
        "map(memory, 128, 128); invalidate(memory, BAD ? 0 : 128, 128);",
        f"{RANGE}-size-00685",
    ),
    on_memory(
        "range-outside-mapping",
        "map(memory, 128, 128); flush(memory, BAD ? 64 : 128, VK_WHOLE_SIZE);",
        f"{RANGE}-size-00686",
    ),
    on_memory(  # from published code: the mapping is widened, but the raw range is flushed
        "range-offset-atom",
        "map(memory, 0, 128); BAD ? flush(memory, 10, 100) : flush(memory, 0, 128);",
        f"{RANGE}-offset-00687",
        says="offset 10 is not a multiple of nonCoherentAtomSize (64)",
        also={"range-size-atom"},
    ),
    on_memory("range-size-atom", MAP_ALL + "flush(memory, 64, 936 - BAD);", f"{RANGE}-size-01390"),
    on_memory(
        "range-size-atom",
        "map(memory, 0, 128 - BAD); flush(memory, 0, VK_WHOLE_SIZE);",
        f"{RANGE}-size-01389",
        also={"map-unflushable"},
    ),
    on_memory(
        "range-on-coherent", MAP_ALL + "flush(memory, 0, 64);", type="BAD ? CACHED : NON_COHERENT"
    ),
    on_memory("never-flushed", MAP_ALL + "end_frame(); if (!BAD) invalidate(memory, 0, 64);"),
    on_buffer(
        "readback-uncached",
        binding(
            "vkBindBufferMemory(device, buffer, memory, 0);" + MAP_ALL,
            type="BAD ? COHERENT : CACHED",
        ),
        buffer="buffer_for(512, VK_BUFFER_USAGE_TRANSFER_DST_BIT)",
    ),
    on_memory(
        "commitment-not-lazy",
        COMMITMENT,
        "VUID-vkGetDeviceMemoryCommitment-memory-00690",
        type="BAD ? LOCAL : LAZY",
    ),
    on_buffer(
        "bind-already-bound",
        binding("REPEAT(1 + BAD) vkBindBufferMemory(device, buffer, memory, 0)"),
        "VUID-vkBindBufferMemory-buffer-07459",
    ),
    on_image(
        "bind-type-bits",
        binding("vkBindImageMemory(device, image, memory, 0)", type="BAD ? LAZY : LOCAL"),
        "VUID-vkBindImageMemory-memory-01047",
    ),
    on_buffer(
        "bind-alignment",
        binding("vkBindBufferMemory(device, buffer, memory, 256 >> BAD)"),
        "VUID-vkBindBufferMemory-None-10739",
    ),
    on_image(
        "bind-alignment",
        binding(bind_image2("256 >> BAD"), 2048),
        "VUID-VkBindImageMemoryInfo-pNext-01616",
    ),
    on_buffer(
        "bind-overrun",
        binding("vkBindBufferMemory(device, buffer, memory, 512)", "1024 - BAD"),
        "VUID-vkBindBufferMemory-None-10741",
    ),
    on_image(
        "bind-overrun",
        binding("vkBindImageMemory(device, image, memory, 1024 * BAD)"),
        "VUID-vkBindImageMemory-memoryOffset-01046",
    ),
    on_buffer(
        "bind-dedicated-other",
        "VkBuffer other = new_buffer(512);"
        + binding(
            "vkBindBufferMemory(device, BAD ? other : buffer, memory, 0)",
            512,
            chain=dedicated(".buffer = buffer"),
        )
        + "DESTROY(Buffer, other);",
        "VUID-vkBindBufferMemory-memory-01508",
    ),
    on_buffer(
        "bind-dedicated-other",
        f"VkBuffer other = {BUFFER_NV.replace('.usage = 1', '.usage = 1 + BAD') % 1};"
        + binding("vkBindBufferMemory(device, other, memory, 0)", 512, chain=DEDICATED_NV)
        + "DESTROY(Buffer, other);",
        "VUID-vkBindBufferMemory-buffer-01038",
        buffer=BUFFER_NV % 1,
        validation=False,
    ),
]
