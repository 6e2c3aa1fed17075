"""Growth that Vulkan does not account for, and what only looks like it."""

import pytest

from tests.findings.reported import report_on
from tests.support.lab import STEADY_CLOCK

MiB = 1 << 20

# With the steady clock, every frame is sampled.
TOP = STEADY_CLOCK + "#define lose(bytes) memset(malloc(bytes), 1, bytes)\n"
PIPELINE = """VkPipeline pipeline;
    vkCreateComputePipelines(device, 0, 1, &(VkComputePipelineCreateInfo){0}, NULL, &pipeline);"""
HEAP_USAGE = """IN(vkGetPhysicalDeviceMemoryProperties2)
    ((VkPhysicalDeviceMemoryBudgetPropertiesEXT *)call->answer)->heapUsage[0] = used;"""


def elsewhere(lab, body, top="", **options):
    findings = report_on(lab, body, TOP + top, **options).findings
    return [finding for finding in findings if finding["kind"] == "elsewhere"]


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_growth_outside_vulkan_is_called_that(lab, recorder):
    reported = report_on(lab, "REPEAT(100) lose(MiB), end_frame();", TOP, recorder=recorder)
    finding = reported.first("elsewhere", marker=None)
    assert (finding["severity"], finding["bytes"] >= 99 * MiB) == ("warning", True)
    assert "Vulkan is flat; the growth is elsewhere" in reported.text()


@pytest.mark.parametrize(
    "beside",
    [
        "if (!i) allocate(128 * MiB, LOCAL);",  # which is no part of the process
        "new_sampler();",
        f"if (i % 20 == 0) {{ {PIPELINE} }}",
        f"{PIPELINE} DESTROY(Pipeline, pipeline);",
    ],
    ids=["device memory", "a small leak", "a few pipelines", "passing pipelines"],
)
def test_nothing_smaller_hides_a_leak(lab, beside):
    body = f"REPEAT(80) {{ {beside} lose(MiB), end_frame(); }} exit(0);"
    assert [finding["severity"] for finding in elsewhere(lab, body, script="")] == ["warning"]


def test_two_loads_and_a_trickle_are_no_leak(lab):
    body = "REPEAT(100) lose(i == 40 || i == 70 ? 24 * MiB : 32 * KiB), end_frame();"
    assert elsewhere(lab, body, recorder="worker") == []


def test_what_the_driver_takes_to_compile_is_no_leak(lab):
    body = f"""REPEAT(100) {{
            if (i % 5 == 0) {{ {PIPELINE} }}
            if (i % 5 == 1) lose(4 * MiB); // as the driver does when it is first used
            end_frame();
        }}
        exit(0);"""
    assert elsewhere(lab, body, script="") == []


def test_what_the_driver_and_the_recorder_keep_for_objects_is_their_growth(lab):
    body = """VkDeviceMemory memory = allocate(MiB, 0);
        REPEAT(40) {
            REPEAT(200) vkBindBufferMemory(device, new_buffer(64), memory, 0), lose(3 * KiB);
            end_frame();
        }
        exit(0);"""
    assert {finding["kind"] for finding in report_on(lab, body, TOP).findings} == {"growth"}


def test_buffers_that_fill_a_block_are_not_growth_elsewhere(lab):
    body = """VkDeviceMemory block = allocate(64 * MiB, 0);
        char *data = map(block, 0, VK_WHOLE_SIZE);
        REPEAT(60) {
            vkBindBufferMemory(device, new_buffer(MiB), block, i * MiB);
            memset(data + i * MiB, 1, MiB), end_frame();
        }
        exit(0);"""
    assert [finding["kind"] for finding in report_on(lab, body, TOP).findings] == ["growth"]


def test_memory_that_becomes_resident_as_it_is_touched_leaves_only_a_doubt(lab):
    body = """char *data = map(allocate(64 * MiB, 0), 0, VK_WHOLE_SIZE);
        REPEAT(64) memset(data + i * MiB, 1, MiB), end_frame();
        exit(0);"""
    (finding,) = elsewhere(lab, body)
    assert (finding["severity"], finding["bytes"]) == ("note", 0)
    assert "may be elsewhere" in finding["summary"]


def test_a_heap_whose_usage_rises_by_itself(lab):
    body = "allocate(128 * MiB, LOCAL); REPEAT(60) used += MiB, end_frame(); exit(0);"
    (finding,) = elsewhere(lab, body, "size_t used = 128 * MiB;", script=HEAP_USAGE)
    assert (finding["severity"], finding["bytes"]) == ("warning", 59 * MiB)
    assert finding["summary"].endswith("usage rises from 129 MiB to 188 MiB, 1 MiB a frame.")


def test_a_heap_whose_usage_follows_the_allocations(lab):
    body = "REPEAT(60) allocate(MiB, LOCAL), used += MiB, end_frame(); exit(0);"
    assert elsewhere(lab, body, "size_t used;", script=HEAP_USAGE) == []
