"""Growth that Vulkan does not account for."""

from tests.findings.reported import Reported


def test_growth_outside_vulkan_is_called_that(lab):
    outcome = lab.trace("REPEAT(100) memset(malloc(MiB), 1, MiB), end_frame();", recorder="worker")
    assert "Vulkan is flat; the growth is elsewhere" in lab.cli("report", outcome.path).stdout


def test_buffers_that_fill_a_block_are_not_growth_elsewhere(lab):
    outcome = lab.trace("""
        VkDeviceMemory block = allocate(64 * MiB, 0);
        char *data = map(block, 0, VK_WHOLE_SIZE);
        REPEAT(60) {
            vkBindBufferMemory(device, new_buffer(MiB), block, i * MiB);
            memset(data + i * MiB, 1, MiB), end_frame();
        }
        exit(0);
    """)
    assert [finding["kind"] for finding in Reported(lab, outcome).findings] == ["growth"]
