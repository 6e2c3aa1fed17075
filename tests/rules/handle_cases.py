"""Apps that name objects which are gone, or are another device's."""

from tests.rules.case import Case
from tests.rules.device_cases import bind_image2, binding
from tests.rules.sparse_cases import BUFFER, IMAGE, pages, tiles

# The driver keeps what is destroyed, so that the app lives on.
KEEPS = "".join(
    f"IN(vk{command}) call->result = -1;"
    for command in ("DestroyBuffer", "DestroyImage", "DestroySampler")
)
POOL = "VkDescriptorPool pool = new_descriptor_pool(); VkDescriptorSetLayout layout = new_set_layout();"
OTHER = "VkDevice other; OK(try_device(&other));"


def dead(body, vuid, **more):
    return Case(
        "dead-handle", body, f"VUID-{vuid}", script=KEEPS, anyway={"scope-outlives-owner"}, **more
    )


def gone_before(call, type, name):
    return f"if (BAD) DESTROY({type}, {name}); {call}; if (!BAD) DESTROY({type}, {name});"


CASES = [
    dead(
        'VkBuffer buffer = new_buffer(1); NAME(BUFFER, buffer, "lights");'
        "DESTROY(Buffer, buffer); DESTROY(Buffer, BAD ? buffer : 0);",
        "vkDestroyBuffer-buffer-parameter",
        says='"lights" is gone since an earlier vkDestroyBuffer',
    ),
    dead(
        "VkSampler first = new_sampler(); DESTROY(Sampler, first);"
        "REPEAT(2100) DESTROY(Sampler, new_sampler()); if (BAD) DESTROY(Sampler, first);",
        "vkDestroySampler-sampler-parameter",
        says="is gone or was never created",
    ),
    dead(
        OTHER
        + "VkSampler sampler = new_sampler(); if (BAD) vkDestroySampler(other, sampler, NULL);"
        "DESTROY(Sampler, sampler); vkDestroyDevice(other, NULL);",
        "vkDestroySampler-sampler-parent",
        says="belongs to another device",
    ),
    dead(
        "VkBuffer buffer = new_buffer(1);"
        + gone_before(binding("vkBindBufferMemory(device, buffer, memory, 0)"), "Buffer", "buffer"),
        "vkBindBufferMemory-buffer-parameter",
    ),
    dead(
        "VkImage image = new_image();" + gone_before(binding(bind_image2(0)), "Image", "image"),
        "VkBindImageMemoryInfo-image-parameter",
    ),
    dead(
        f"VkBuffer buffer = {BUFFER};" + gone_before(binding(pages()), "Buffer", "buffer"),
        "VkSparseBufferMemoryBindInfo-buffer-parameter",
    ),
    dead(
        f"VkImage image = {IMAGE};" + gone_before(binding(tiles()), "Image", "image"),
        "VkSparseImageMemoryBindInfo-image-parameter",
    ),
    Case(
        "dead-handle",
        POOL + "VkDescriptorSet set = new_descriptor_set(pool, layout);"
        "if (BAD) vkResetDescriptorPool(device, pool, 0); vkFreeDescriptorSets(device, pool, 1, &set);"
        "DESTROY(DescriptorPool, pool), DESTROY(DescriptorSetLayout, layout);",
        "VUID-vkFreeDescriptorSets-pDescriptorSets-00310",
    ),
    Case(
        "mem-unknown-handle",
        f"VkBuffer buffer = {BUFFER}; VkDeviceMemory memory = allocate(256, LOCAL);"
        f"if (BAD) release(memory); {pages()}; DESTROY(Buffer, buffer); if (!BAD) release(memory);",
        "VUID-VkSparseMemoryBind-memory-parameter",
    ),
]
