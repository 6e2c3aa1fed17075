"""Buffers and images, and the bytes under them."""

from hypothesis import given
from hypothesis import strategies as st

from vk_trace.basics.coverage import Coverage

KiB = 1 << 10

SPARSE = """
    #define QUEUE(...) OK(vkQueueBindSparse(queue, 1, &(VkBindSparseInfo){TYPE(BIND_SPARSE_INFO), __VA_ARGS__}, 0)), end_frame()
    #define PAGES(first, count, memory, at) QUEUE(.bufferBindCount = 1, .pBufferBinds = &(VkSparseBufferMemoryBindInfo){ \\
        buffer, 1, &(VkSparseMemoryBind){first * 256, count * 256, memory, at * 256}})
    #define TILES(x, y, width, height, memory, at) QUEUE(.imageBindCount = 1, .pImageBinds = &(VkSparseImageMemoryBindInfo){ \\
        image, 1, &(VkSparseImageMemoryBind){{VK_IMAGE_ASPECT_COLOR_BIT}, {x, y}, {width, height, 1}, memory, at * 256}})
"""


def test_the_relation_and_its_metrics(lab):
    outcome = lab.trace(
        """VkDeviceMemory memory = allocate(8 * KiB, COHERENT);
        VkImage image = image_with(.usage = VK_IMAGE_USAGE_SAMPLED_BIT, .extent = {32, 16, 1}, .mipLevels = 3, .arrayLayers = 2);
        VkBuffer over = new_buffer(2 * KiB), unbound = new_buffer(5);
        NAME(IMAGE, image, "sky");
        vkBindImageMemory(device, image, memory, 0), end_frame();
        vkBindBufferMemory(device, over, memory, KiB), end_frame();
        DESTROY(Image, image), end_frame();
        release(memory), end_frame();
        DESTROY(Buffer, over), DESTROY(Buffer, unbound), end_frame();""",
        script="",
    )
    columns = "type, name, size, usage, heap, format, width, height, mips, layers, samples"
    no_shape = (None,) * 6
    assert outcome.rows(f"SELECT {columns} FROM resources ORDER BY id") == [
        ("VkImage", "sky", 2 * KiB, "SAMPLED", 1, "R8G8B8A8_UNORM", 32, 16, 3, 2, 1),
        ("VkBuffer", None, 2 * KiB, "TRANSFER_SRC|TRANSFER_DST", 1, *no_shape),
        ("VkBuffer", None, 5, "TRANSFER_SRC|TRANSFER_DST", None, *no_shape),
    ]
    assert outcome.column("SELECT resource_bytes / 1024 FROM frames") == [2, 3, 2, 0, 0]
    expected = {
        "resources.peak_bytes": 3 * KiB,
        "objects.VkBuffer.peak_count": 2,
        "objects.peak_count": 6,
    }
    assert outcome.trace.metrics.items() >= expected.items()

    def check(limit):
        return lab.cli("check --max", limit, outcome.path).returncode

    assert [
        check(f"objects.{kind}.peak_count=1") for kind in ("vkbuffer", "VkFence", "VkFense")
    ] == [1, 0, 2]


def test_sparse_binds_replace_one_another(lab):
    outcome = lab.trace(
        """VkDeviceMemory first = allocate(64 * 256, LOCAL), second = allocate(64 * 256, LOCAL);
        VkBuffer buffer = MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), .flags = VK_BUFFER_CREATE_SPARSE_BINDING_BIT, .size = MiB);
        VkImage image = image_with(.flags = VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT, .extent = {30, 30, 1});
        PAGES(0, 10, first, 0);
        PAGES(2, 3, second, 0);
        PAGES(4, 4, VK_NULL_HANDLE, 0);
        TILES(0, 0, 30, 16, first, 20); /* 4 by 2 blocks of 8 by 8 */
        TILES(8, 8, 8, 22, VK_NULL_HANDLE, 0);
        release(second), end_frame();
        DESTROY(Buffer, buffer), DESTROY(Image, image), end_frame(), release(first);""",
        top=SPARSE,
        script="",
    )
    assert outcome.column("SELECT resource_bytes / 256 FROM frames") == [10, 10, 6, 14, 13, 11, 0]
    assert outcome.rows(
        "SELECT offset / 256, size / 256 FROM bindings WHERE object_type = 'VkBuffer' "
        "AND destroyed_frame > 2 ORDER BY allocation_id, offset"
    ) == [(0, 2), (8, 2), (0, 2)]
    assert outcome.trace.violations == []
    assert len(outcome.rows("SELECT * FROM events")) == outcome.trace.info[
        "events"
    ] - outcome.value("SELECT count(DISTINCT seq) FROM budgets")


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20))), st.randoms())
def test_coverage_counts_each_byte_once(ranges, random):
    coverage, alive = Coverage(), []
    for span in ranges:
        coverage.add(*span)
        alive.append(span)
        if random.random() < 0.4:
            coverage.remove(*alive.pop(random.randrange(len(alive))))
        assert coverage.covered == len({byte for start, end in alive for byte in range(start, end)})
