"""Apps that misuse vkQueueBindSparse. The test driver's blocks have 256 bytes, or 8 by 8 texels."""

from tests.rules.case import Case
from tests.rules.device_cases import binding, feature

BYTES, TILES = "VUID-VkSparseMemoryBind", "VUID-VkSparseImageMemoryBind"
FEATURES = feature(
    "Features2", "FEATURES_2", ".features = {.sparseBinding = 1, .sparseResidencyImage2D = 1}"
)
BUFFER = """MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .size = 1024, .usage = 1,
    .flags = VK_BUFFER_CREATE_SPARSE_BINDING_BIT)"""


def sparse_image(is_partly_resident):
    return f"""image_with(.usage = 1, .extent = {{20, 16, 1}}, .mipLevels = 2, .flags =
        VK_IMAGE_CREATE_SPARSE_BINDING_BIT | {is_partly_resident} * VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT)"""


IMAGE = sparse_image(1)


def queued(fields):
    return f"""vkQueueBindSparse(queue, 1, &(VkBindSparseInfo){{TYPE(BIND_SPARSE_INFO), {fields}}}, 0),
        vkQueueWaitIdle(queue)"""


def pages(fields=""):
    return queued(f""".bufferBindCount = 1, &(VkSparseBufferMemoryBindInfo){{buffer, 1,
        &(VkSparseMemoryBind){{0, 256, memory, {fields}}}}}""")


def opaque(fields):
    return queued(f""".imageOpaqueBindCount = 1, &(VkSparseImageOpaqueMemoryBindInfo){{image, 1,
        &(VkSparseMemoryBind){{0, 256, memory, {fields}}}}}""")


def tiles(fields=""):
    return queued(f""".imageBindCount = 1, &(VkSparseImageMemoryBindInfo){{image, 1,
        &(VkSparseImageMemoryBind){{{{VK_IMAGE_ASPECT_COLOR_BIT}}, {{0}}, {{8, 8, 1}}, memory, {fields}}}}}""")


def case(rule, call, vuid, *, size=2048, type="LOCAL", image=IMAGE, **more):
    body = f"""VkBuffer buffer = {BUFFER}; VkImage image = {image};
        {binding(call, size, type)} DESTROY(Buffer, buffer), DESTROY(Image, image);"""
    return Case(f"sparse-{rule}", body, vuid, before=FEATURES, **more)


def region(fields, vuid, **more):
    return case("image-region", tiles(fields), f"{TILES}{vuid}", **more)


def allows(types):
    needs = f"((VkMemoryRequirements *)call->answer)->memoryTypeBits = {types};"
    return f"IN(vkGetBufferMemoryRequirements) {needs} IN(vkGetImageMemoryRequirements) {needs}"


CASES = [
    case("wrong-resource", tiles(), f"{TILES}Info-image-02901", image=sparse_image("!BAD")),
    case("memory-type", pages(), f"{BYTES}-memory-01096", script=allows("1 << BAD")),
    case("memory-type", tiles(), f"{TILES}-memory-01105", script=allows("1 << BAD")),
    case("memory-type", pages(), f"{BYTES}-memory-01097", type="BAD * LAZY", script=allows("0x7f")),
    case("alignment", pages(".size = 512 - BAD"), f"{BYTES}-resourceOffset-09491", says="size"),
    case(  # an image's last block may be short
        "alignment",
        opaque(".resourceOffset = 256 >> BAD, .size = 100"),
        f"{BYTES}-resourceOffset-09492",
    ),
    case("alignment", tiles(".memoryOffset = 256 >> BAD"), f"{TILES}-memory-01105"),
    case(
        "memory-overrun", pages(".memoryOffset = 1792 + 256 * BAD"), f"{BYTES}-memoryOffset-01101"
    ),
    case("memory-overrun", pages(".size = 512"), f"{BYTES}-size-01102", size="512 - BAD"),
    case(
        "memory-overrun",
        tiles(".extent = {20, 16, 1}"),
        f"{TILES}-memory-01105",
        size="6 * 256 - BAD",
        validation=False,  # it checks only the offset
    ),
    case("resource-range", pages(".memory = 0, .size = 256 * !BAD"), f"{BYTES}-size-01098"),
    case(
        "resource-range",
        pages(".resourceOffset = 768 + 256 * BAD"),
        f"{BYTES}-resourceOffset-01099",
    ),
    case(  # only an image that may be partly resident has a mip tail, which can lie anywhere
        "resource-range",
        opaque(".resourceOffset = 1024, .size = 512"),
        f"{BYTES}-size-01100",
        image=sparse_image("!BAD"),
    ),
    region(".subresource.mipLevel = 1 + BAD", "Info-subresource-01722"),
    region(".subresource.arrayLayer = BAD", "Info-subresource-01723"),
    region(".extent.depth = !BAD", "-extent-09390"),
    region(".offset.y = 8 >> BAD", "-offset-01109"),
    region(".subresource.mipLevel = !BAD, .offset.x = 8, .extent.width = 2", "-extent-01108"),
]
