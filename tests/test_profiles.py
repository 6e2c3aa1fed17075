"""Other GPUs' memory on lavapipe."""

import json
import sqlite3

import pytest

from tests.test_real_programs import errors, steady_output
from vk_trace import VkTraceError
from vk_trace.recorder.profiles import load_profile
from vk_trace.recorder.profiles.load import BUILT_IN

TOP = """
    enum { MOBILE_NON_COHERENT = 1, MOBILE_COHERENT, MOBILE_LAZY, SMALL_HEAP = 3 };
    struct staged { VkBuffer buffer; VkDeviceMemory memory; char *data; };
    struct staged stage(const char *name, size_t size, uint32_t type) {
        struct staged made = {new_buffer(size), allocate(size, type)};
        NAME(BUFFER, made.buffer, name), NAME(DEVICE_MEMORY, made.memory, "staging");
        vkBindBufferMemory(device, made.buffer, made.memory, 0);
        made.data = map(made.memory, 0, VK_WHOLE_SIZE);
        return made;
    }
    VkCommandBuffer recording(void) {
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        return begin(commands), commands;
    }
    VkCommandBuffer copying(struct staged from, struct staged to, size_t at, size_t size) {
        VkCommandBuffer commands = recording();
        vkCmdCopyBuffer(commands, from.buffer, to.buffer, 1, &(VkBufferCopy){at, at, size});
        return commands;
    }
    void fill(struct staged target, size_t at, size_t size, uint32_t value) {
        VkCommandBuffer commands = recording();
        vkCmdFillBuffer(commands, target.buffer, at, size, value);
        run(commands);
    }
"""


def on_mobile(lab, body):
    return lab.trace(body + "exit(0);", top=TOP, profile="mobile")


@pytest.mark.parametrize("flushes", [False, True])
def test_an_upload_needs_its_flush(lab, flushes):
    outcome = on_mobile(
        lab,
        f"""struct staged up = stage("mesh", 4096, MOBILE_NON_COHERENT), down = stage("", 4096, MOBILE_COHERENT);
        strcpy(up.data + 300, "fresh");
        if ({flushes:d}) flush(up.memory, 256, 256);
        VkCommandBuffer commands = copying(up, down, 0, 4096);
        run(commands); // guilty
        printf("[%s]", down.data + 300);""",
    )
    assert outcome.stdout == ("[fresh]" if flushes else "[]")
    expected = (
        "write-not-flushed",
        'bytes 300 to 305 of "staging" (under "mesh") were written before this vkQueueSubmit '
        "and never flushed",
        f"main ({lab.line_of('guilty')}",
    )
    found = [(v.rule, v.message, v.location) for v in errors(outcome)]
    assert found == ([] if flushes else [expected])
    assert [v.frame for v in errors(outcome)] == ([] if flushes else [0])


def test_a_download_needs_its_invalidate_which_discards_unflushed_writes(lab):
    outcome = on_mobile(
        lab,
        """struct staged down = stage("result", 512, MOBILE_NON_COHERENT);
        fill(down, 0, 512, 7);
        printf("%d ", down.data[0]);
        down.data[256] = 9;
        invalidate(down.memory, 0, VK_WHOLE_SIZE);
        printf("%d %d", down.data[0], down.data[256]);""",
    )
    assert outcome.stdout == "0 7 7"
    (violation,) = outcome.own_violations
    assert violation.rule == "invalidate-unflushed"
    assert 'bytes 256 to 257 of "staging" (under "result")' in violation.message


def test_a_ring_buffer_that_writes_ahead_is_fine(lab):
    outcome = on_mobile(
        lab,
        """struct staged ring = stage("ring", 512, MOBILE_NON_COHERENT), down = stage("", 512, MOBILE_COHERENT);
        ring.data[0] = 1;
        REPEAT(10) {
            size_t now = i % 2 * 256, next = 256 - now;
            flush(ring.memory, now, 256);
            if (i < 9) ring.data[next] = i + 2; /* unflushed at this submit */
            VkCommandBuffer commands = copying(ring, down, now, 256);
            run(commands);
            EXPECT(down.data[now] == i + 1);
        }""",
    )
    assert outcome.own_violations == []


def test_a_wide_flush_keeps_what_the_device_wrote(lab):
    outcome = on_mobile(
        lab,
        """struct staged both = stage("both", 8192, MOBILE_NON_COHERENT);
        fill(both, 4096, 4096, 7);
        both.data[0] = 1;
        flush(both.memory, 0, 8192), end_frame();
        flush(both.memory, 0, VK_WHOLE_SIZE), invalidate(both.memory, 0, 8192), end_frame();
        printf("%d %d", both.data[0], both.data[4096]);""",
    )
    assert (outcome.stdout, outcome.said) == ("1 7", [])


def test_rewriting_the_same_bytes_reaches_the_device(lab):
    outcome = on_mobile(
        lab,
        """struct staged counter = stage("", 256, MOBILE_NON_COHERENT), down = stage("", 256, MOBILE_COHERENT);
        fill(counter, 0, 4, 7);
        counter.data[0] = 0;
        flush(counter.memory, 0, 256);
        VkCommandBuffer commands = copying(counter, down, 0, 256);
        run(commands);
        printf("%d", down.data[0]);""",
    )
    assert outcome.stdout == "0"
    assert "the host's bytes are used" in outcome.stderr


def test_type_bits_limits_and_lazy_memory_are_the_profiles(lab):
    outcome = on_mobile(
        lab,
        """VkMemoryRequirements buffer, image, transient;
        vkGetBufferMemoryRequirements(device, new_buffer(4), &buffer);
        vkGetImageMemoryRequirements(device, new_image(), &image);
        VkImage attachment = image_with(.usage = VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
        vkGetImageMemoryRequirements(device, attachment, &transient);
        OK(vkBindImageMemory(device, attachment, allocate(transient.size, MOBILE_LAZY), 0));
        VkMemoryHostPointerPropertiesEXT import = {TYPE(MEMORY_HOST_POINTER_PROPERTIES_EXT)};
        GET(vkGetMemoryHostPointerPropertiesEXT)(device, VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT,
                                                 aligned_alloc(4096, 4096), &import);
        VkPhysicalDeviceProperties properties;
        vkGetPhysicalDeviceProperties(physical, &properties);
        printf("%x %x %x %x %zu", buffer.memoryTypeBits, image.memoryTypeBits, transient.memoryTypeBits,
               import.memoryTypeBits, properties.limits.nonCoherentAtomSize);""",
    )
    assert (outcome.stdout, outcome.own_violations) == ("7 7 f 5 256", [])
    assert outcome.rows("SELECT profile, simulated FROM trace, devices") == [("mobile", 1)]


def test_discrete_has_a_small_heap_unmappable_memory_and_4096_allocations(lab):
    outcome = lab.trace(
        """VkDeviceMemory blocks[5];
        REPEAT(5) blocks[i] = allocate(64 * MiB, SMALL_HEAP), printf("%d ", last_result);
        release(blocks[0]);
        EXPECT(allocate(64 * MiB, SMALL_HEAP));
        EXPECT(!map(allocate(1, 0), 0, 1));
        REPEAT(4092) allocate(1, 0);
        exit(0);""",
        top=TOP,
        profile="discrete",
    )
    assert outcome.stdout == "0 0 0 0 -2 "
    assert [(v.rule, v.count) for v in errors(outcome)] == [
        ("map-not-host-visible", 1),
        ("mem-count-limit", 1),
    ]


HINT = "The profile may be why"


@pytest.mark.parametrize(
    ("ending", "words"),
    [("stop(), exit(4);", "status 4"), ("_exit(4);", "status 4"), ("abort();", "SIGABRT")],
)
def test_a_failure_that_nothing_explains_may_be_the_profiles(lab, ending, words):
    app = lab.build(f"new_sampler(); {ending}")
    ran, checked = lab.cli("run -o t.db --profile mobile", app), lab.cli("check t.db")
    hint = json.loads(lab.cli("report t.db --json").stdout)["profile_hint"]
    assert f"{words}, and no finding says why. {HINT}" in hint
    report = lab.cli("report t.db").stdout
    lab.cli("report t.db --html page.html")
    page = (lab.folder / "page.html").read_text()
    for text in (ran.stderr, checked.stdout + checked.stderr, report, page):
        assert hint in text


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--profile mobile", ""),
        ("", "exit(4);"),
        ("--profile mobile", "raise(SIGTERM);"),
        ("--profile discrete", "map(allocate(1, 0), 0, 1), exit(4);"),
        ("--profile discrete", "REPEAT(2) allocate(200 * MiB, 3); exit(4);"),
        ("--profile mobile --fail device:1", "allocate(1, 0), exit(4);"),
    ],
)
def test_other_runs_do_not_blame_the_profile(lab, options, code):
    ran = lab.cli(f"run -o t.db {options}", lab.build(code))
    assert "vk-trace report t.db" in ran.stderr
    assert HINT not in ran.stderr


def test_budgets_are_the_profiles(lab):
    body = "allocate(MiB, 3); end_frame(); exit(0);"
    outcome = lab.trace(body, script="", profile="discrete")
    assert outcome.rows("SELECT budget, max(usage) FROM budgets WHERE heap = 2") == [
        (1 << 28, 1 << 20)
    ]


@pytest.mark.parametrize("profile", BUILT_IN)
@pytest.mark.parametrize("name", ["vkcube", "glmark2", "ffmpeg", "wgpu"])
def test_real_programs_give_the_same_output(lab, name, profile):
    plain, simulated = lab.program(name), lab.program(name, profile=profile)
    assert (simulated.returncode, simulated.trace.status) == (0, "complete")
    assert steady_output(name, simulated) == steady_output(name, plain)
    assert {v.rule for v in errors(simulated)} == {v.rule for v in errors(plain)}


def test_a_trace_from_another_gpu_is_a_profile(lab):
    other = lab.trace("", script="")
    outcome = lab.trace("", profile=other.path)
    layout = "SELECT size, memory_types.flags FROM memory_types JOIN heaps USING (heap)"
    assert outcome.rows(layout) == [row for row in other.rows(layout) if "PROTECTED" not in row[1]]

    sqlite3.connect(other.path).executescript("DELETE FROM devices")
    with pytest.raises(VkTraceError, match="no device"):
        load_profile(str(other.path))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("atom_size = 256", "atom_size = ", "line 2"),
        ("atom_size = 256", "atom_size = 100", "power of two"),
        ("atom_size", "atomsize", "did you mean 'atom_size'"),
        ('"4 GiB"', '"1,5 GB"', r"heaps\[0\].size: the comma"),
        ('"HOST_CACHED"', '"HOST_CASHED"', "did you mean 'host_cached'"),
        (', "HOST_CACHED"', "", "props-flag-set"),
        ('"HOST_COHERENT"', '"HOST_CACHED"', "props-required-type"),
        ("heap = 0", "heap = 1", "props-limits"),
    ],
)
def test_a_malformed_or_illegal_profile_is_refused(lab, old, new, reason):
    path = lab.write("mine.toml", BUILT_IN["mobile"].read_text().replace(old, new))
    with pytest.raises(VkTraceError, match=reason):
        load_profile(str(path))


def test_a_profile_that_the_device_cannot_back_is_refused(lab):
    protected = '[[types]]\nheap = 0\nflags = ["DEVICE_LOCAL", "PROTECTED"]'
    path = lab.write("mine.toml", BUILT_IN["mobile"].read_text() + protected)
    outcome = lab.trace("release(allocate(1, 0));", profile=path)
    (line,) = outcome.said
    assert "nothing to back type 4 (DEVICE_LOCAL|PROTECTED)" in line
    assert outcome.rows("SELECT status, simulated FROM trace, devices") == [("incomplete", 0)]
