"""Apps that bind a resource to memory that was not made for it."""

from tests.rules.case import Case
from tests.rules.device_cases import (
    BUFFER_NV,
    DEDICATED_NV,
    PROTECTION,
    bind_image2,
    binding,
    dedicated,
    feature,
    on_buffer,
    on_image,
)
from tests.rules.external_cases import HANDLES
from tests.rules.sparse_cases import BUFFER as SPARSE_BUFFER
from tests.rules.sparse_cases import FEATURES as SPARSE
from tests.rules.sparse_cases import pages

BIND = "vkBindBufferMemory(device, buffer, memory, 0)"
BIND_IMAGE = "vkBindImageMemory(device, image, memory, 0)"
ADDRESSED = "buffer_for(512, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT)"
ADDRESS, REPLAY = (f"VK_MEMORY_ALLOCATE_DEVICE_ADDRESS{end}_BIT" for end in ("", "_CAPTURE_REPLAY"))
REQUIRES_DEDICATED = """IN(vkGetMemoryRequirements2)
    ((VkMemoryDedicatedRequirements *)call->answer)->requiresDedicatedAllocation = 1;"""


def addresses(fields):
    return feature("Vulkan12Features", "VULKAN_1_2_FEATURES", fields)


def flags(value):
    return f"(&(VkMemoryAllocateFlagsInfo){{TYPE(MEMORY_ALLOCATE_FLAGS_INFO), .flags = {value}}})"


def buffer_with(fields):
    return f"MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = 512, .usage = 1, {fields})"


def external(kind, types):
    return f""".pNext = &(VkExternalMemory{kind}CreateInfo){{
        TYPE(EXTERNAL_MEMORY_{kind.upper()}_CREATE_INFO), NULL, {types}}}"""


def with_image(rule, fields, body, vuid, **more):
    body = f"VkImage image = image_with(.usage = 4, {fields}); {body} DESTROY(Image, image);"
    return Case(rule, body, vuid, **more)


def planar(rule, call, vuid, is_disjoint="1", chain="NULL", **more):
    fields = f""".format = VK_FORMAT_G8_B8R8_2PLANE_420_UNORM,
        .flags = {is_disjoint} * VK_IMAGE_CREATE_DISJOINT_BIT"""
    top = """
        #define PLANE(n) {TYPE(BIND_IMAGE_MEMORY_INFO), &(VkBindImagePlaneMemoryInfo){ \\
            TYPE(BIND_IMAGE_PLANE_MEMORY_INFO), NULL, VK_IMAGE_ASPECT_PLANE_0_BIT << (n)}, image, memory, 1024 * (n)}
        #define BIND_PLANES(count, ...) vkBindImageMemory2(device, count, (VkBindImageMemoryInfo[]){__VA_ARGS__})"""
    return with_image(rule, fields, binding(call, 4096, chain=chain), vuid, top=top, **more)


BOTH_PLANES = "BIND_PLANES(2, PLANE(1), PLANE(0))"

CASES = [
    Case(
        "mem-feature-off",
        "release(allocate(1, PROTECTED));",
        "VUID-VkMemoryAllocateInfo-memoryTypeIndex-01872",
        before=feature("ProtectedMemoryFeatures", "PROTECTED_MEMORY_FEATURES", "NULL, 1")
        + "on.protectedMemory = !BAD;",
    ),
    Case(
        "mem-feature-off",
        "release(allocate(1, BAD ? AMD_COHERENT : COHERENT));",
        "VUID-vkAllocateMemory-deviceCoherentMemory-02790",
        also={"mem-slow-type"},
    ),
    Case(
        "mem-feature-off",
        f"release(allocate_with(1, LOCAL, {flags(ADDRESS)}));",
        "VUID-VkMemoryAllocateInfo-flags-03331",
        before=feature("BufferDeviceAddressFeatures", "BUFFER_DEVICE_ADDRESS_FEATURES", "NULL")
        + "on.bufferDeviceAddress = !BAD;",
    ),
    on_buffer(
        "bind-address-flag",
        binding(BIND, chain=flags(f"!BAD * {ADDRESS}")),
        "VUID-vkBindBufferMemory-bufferDeviceAddress-03339",
        buffer=ADDRESSED,
        before=addresses(".bufferDeviceAddress = 1"),
    ),
    on_buffer(  # the older extension has no such flag
        "bind-address-flag",
        binding(BIND),
        "VUID-vkBindBufferMemory-bufferDeviceAddress-03339",
        buffer=ADDRESSED,
        before=feature("BufferDeviceAddressFeatures", "BUFFER_DEVICE_ADDRESS_FEATURES", "NULL, 1")
        + "if (!BAD) on.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES_EXT;",
    ),
    on_buffer(
        "bind-address-flag",
        binding(BIND, chain=flags(f"{ADDRESS} | !BAD * {REPLAY}")),
        "VUID-vkBindBufferMemory-bufferDeviceAddressCaptureReplay-09200",
        buffer=buffer_with(".flags = VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT"),
        before=addresses(".bufferDeviceAddress = 1, .bufferDeviceAddressCaptureReplay = 1"),
        validation=False,  # it looks at another flag
    ),
    with_image(
        "bind-address-flag",
        ".flags = VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT",
        binding(BIND_IMAGE, chain=flags(f"{ADDRESS} | !BAD * {REPLAY}")),
        "VUID-vkBindImageMemory-image-09202",
        before=addresses(".bufferDeviceAddress = 1, .bufferDeviceAddressCaptureReplay = 1"),
    ),
    on_buffer(
        "bind-protected",
        binding(BIND, type="BAD ? LOCAL : PROTECTED"),
        "VUID-vkBindBufferMemory-None-01898",
        buffer=buffer_with(".flags = VK_BUFFER_CREATE_PROTECTED_BIT"),
        before=PROTECTION,
    ),
    with_image(
        "bind-protected",
        ".flags = !BAD * VK_IMAGE_CREATE_PROTECTED_BIT",
        binding(bind_image2(0), type="PROTECTED"),
        "VUID-VkBindImageMemoryInfo-None-01902",
        before=PROTECTION,
    ),
    with_image(  # one type in common is enough
        "bind-external-type",
        external("Image", "!BAD * FD"),
        binding(BIND_IMAGE, chain="EXPORTING(FD | DMA_BUF)"),
        "VUID-vkBindImageMemory-memory-02728",
        top=HANDLES,
    ),
    on_buffer(
        "bind-external-type",
        binding(BIND, 4096, "CACHED", "FROM_HOST()"),
        "VUID-vkBindBufferMemory-memory-02985",
        buffer=buffer_with(external("Buffer", "BAD ? FD : FD | POINTER")),
        says="imports HOST_ALLOCATION_EXT, but the resource was created for OPAQUE_FD",
        top=HANDLES,
    ),
    on_buffer(
        "bind-external-type",
        binding(pages(), chain="EXPORTING(BAD * FD)"),
        "VUID-VkSparseMemoryBind-memory-02730",
        buffer=SPARSE_BUFFER,
        top=HANDLES,
        before=SPARSE,
    ),
    with_image(
        "bind-needs-dedicated",
        external("Image", "FD"),
        binding(BIND_IMAGE, chain=dedicated(".image = BAD ? 0 : image")),
        "VUID-vkBindImageMemory-image-01445",
        top=HANDLES,
        script=REQUIRES_DEDICATED,
    ),
    on_buffer(
        "bind-needs-dedicated",
        binding(BIND, 512, chain=f"BAD ? NULL : {DEDICATED_NV}"),
        "VUID-vkBindBufferMemory-buffer-01038",
        buffer=BUFFER_NV % 1,
        validation=False,
    ),
    on_buffer(
        "bind-sparse-resource",
        binding(f"BAD ? {BIND} : ({pages()})"),
        "VUID-vkBindBufferMemory-buffer-01030",
        buffer=SPARSE_BUFFER,
        before=SPARSE,
    ),
    on_buffer(
        "dedicated-unfit",
        binding("", chain=dedicated(".buffer = buffer")),
        "VUID-VkMemoryDedicatedAllocateInfo-buffer-01436",
        buffer=buffer_with(".flags = BAD * VK_BUFFER_CREATE_SPARSE_BINDING_BIT"),
        before=SPARSE,
    ),
    planar(
        "dedicated-unfit",
        "",
        "VUID-VkMemoryDedicatedAllocateInfo-image-01797",
        is_disjoint="BAD",
        chain=dedicated(".image = image"),
    ),
    on_image(
        "bind-dedicated-other",
        "VkBuffer buffer = new_buffer(512);"
        + binding(f"BAD ? {BIND} : {BIND_IMAGE}", chain=dedicated(".image = image"))
        + "DESTROY(Buffer, buffer);",
        "VUID-vkBindBufferMemory-memory-10925",
    ),
    with_image(
        "bind-dedicated-other",
        ".extent = {8, 16 + BAD, 1}",
        "VkImage first = new_image();"
        + binding(BIND_IMAGE, chain=dedicated(".image = first"))
        + "DESTROY(Image, first);",
        "VUID-vkBindImageMemory-memory-02629",
        before=feature(
            "DedicatedAllocationImageAliasingFeaturesNV",
            "DEDICATED_ALLOCATION_IMAGE_ALIASING_FEATURES_NV",
            "NULL, 1",
        ),
    ),
    on_image(
        "bind-already-bound",
        "VkImage other = new_image();"
        + binding("""vkBindImageMemory2(device, 2, (VkBindImageMemoryInfo[]){
            {TYPE(BIND_IMAGE_MEMORY_INFO), NULL, image, memory},
            {TYPE(BIND_IMAGE_MEMORY_INFO), NULL, BAD ? image : other, memory}})""")
        + "DESTROY(Image, other);",
        "VUID-vkBindImageMemory2-pBindInfos-04006",
    ),
    planar(
        "bind-already-bound",
        "BIND_PLANES(2 + BAD, PLANE(0), PLANE(1), PLANE(0))",
        "VUID-vkBindImageMemory2-pBindInfos-04006",
    ),
    planar("bind-plane", BIND_IMAGE, "VUID-vkBindImageMemory-image-01608", is_disjoint="BAD"),
    planar("bind-plane", bind_image2(0), "VUID-VkBindImageMemoryInfo-image-07736", "BAD"),
    planar("bind-plane", BOTH_PLANES, "VUID-VkBindImageMemoryInfo-pNext-01618", "!BAD"),
    planar(
        "bind-plane",
        "BIND_PLANES(2 + BAD, PLANE(0), PLANE(1), PLANE(2))",
        "VUID-VkBindImagePlaneMemoryInfo-planeAspect-02283",
    ),
    planar(
        "bind-plane-missing",
        "BIND_PLANES(2 - BAD, PLANE(1), PLANE(0))",
        "VUID-vkBindImageMemory2-pBindInfos-02858",
        says="leaves out plane 0",
    ),
]
