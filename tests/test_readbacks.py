"""`never-invalidated`: apps that read stale bytes, their twins, and legal neighbours."""

import signal

import pytest

from tests.test_profiles import TOP as STAGING

TOP = (
    STAGING
    + """
    #include <sys/mman.h>
    enum { READBACK = VK_BUFFER_USAGE_TRANSFER_DST_BIT, TWO_WAY = READBACK | VK_BUFFER_USAGE_TRANSFER_SRC_BIT,
           STORAGE = READBACK | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT, VERTICES = READBACK | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT,
           PAGE = 65536 /* the largest that a system has */ };
    static VkDeviceMemory block;
    static char *base;
    void map_block(void) { base = map(block, 0, VK_WHOLE_SIZE); } // the map
    /* It has had a flush, as a block that holds uploads too would. */
    void open_block(void) {
        block = allocate(16 * PAGE, MOBILE_NON_COHERENT), NAME(DEVICE_MEMORY, block, "block");
        map_block(), base[15 * PAGE] = 1, flush(block, 15 * PAGE, 256);
    }
    struct staged place(VkBufferUsageFlags usage, size_t at, size_t size) {
        struct staged made = {buffer_for(size, usage), block, base + at}; // the buffer
        NAME(BUFFER, made.buffer, "result");
        OK(vkBindBufferMemory(device, made.buffer, block, at));
        return made;
    }
    #define SHOW(byte) printf("%d", *(volatile char *)&(byte)), fflush(stdout)
    #define FRESH(at, size) if (!BAD) invalidate(block, at, size)
"""
)
ONE = "struct staged it = place(READBACK, 0, 256);"
FILLED = ONE + "fill(it, 0, 256, 7);"
READ = "FRESH(0, 256); SHOW(base[0]);"

# Each prints 0 if it is BAD, and otherwise 7.
FAULTS = {
    "no invalidate": FILLED + READ + "DESTROY(Buffer, it.buffer), release(block);",
    "the host had cleared it": """struct staged it = place(TWO_WAY, 1024, PAGE);
        base[0] = 1, it.data[0] = 0, flush(block, 0, VK_WHOLE_SIZE);
        fill(it, 0, 256, 7); FRESH(1024, 256); SHOW(it.data[0]);
        DESTROY(Buffer, it.buffer), release(block);""",
    "a storage buffer": "fill(place(STORAGE, 0, 256), 0, 256, 7);" + READ + "unmap(block);",
    "two buffers in the same bytes": """struct staged it = place(STORAGE, 0, 256);
        place(STORAGE, 0, 256), fill(it, 0, 256, 7);""" + READ,
    "before the wait": ONE + """end_frame();
        VkEvent go = MAKE(Event, NULL, TYPE(EVENT_CREATE_INFO));
        VkCommandBuffer commands = recording();
        vkCmdWaitEvents(commands, 1, &go, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, NULL, 0, NULL, 0, NULL);
        vkCmdFillBuffer(commands, it.buffer, 0, 256, 7);
        submit(commands), invalidate(block, 0, 256), vkSetEvent(device, go), vkQueueWaitIdle(queue);""" + READ,
    "another range": FILLED + "invalidate(block, 256, 256);" + READ,
    "another part of the buffer": """fill(place(READBACK, 0, 2 * PAGE), 0, 2 * PAGE, 7);
        invalidate(block, PAGE, PAGE);""" + READ,
    "other memory": FILLED + 'invalidate(stage("", 256, MOBILE_NON_COHERENT).memory, 0, 256);' + READ,
    "a flush in its place": FILLED + "if (BAD) flush(block, 0, 256);" + READ + "end_frame();",
    "mapped after the wait": "unmap(block);" + FILLED + "map_block();" + READ + "unmap(block);",
    "destroyed long before its block": "place(VERTICES, 256, 256);" + FILLED + READ + """
        DESTROY(Buffer, it.buffer);
        REPEAT(5) end_frame();
        fill(place(VERTICES, 0, 256), 0, 256, 8), invalidate(block, 0, 256), release(block);""",
    "every frame": ONE + "REPEAT(5) { fill(it, 0, 256, 3 + i); FRESH(0, 256); if (i == 4) SHOW(base[0]); }",
    "a ring that uploads too": """struct staged ring = place(TWO_WAY, 0, 4 * PAGE), mesh = place(VERTICES, 4 * PAGE, 256);
        VkCommandBuffer upload = copying(ring, mesh, 0, 256);
        run(upload), fill(ring, PAGE, 2 * PAGE, 7); FRESH(PAGE, 2 * PAGE);
        EXPECT(base[2 * PAGE] == (BAD ? 0 : 7)); SHOW(base[PAGE]);
        end_frame(), base[PAGE] = 1, flush(block, PAGE, 256), end_frame();""",
    "the device is destroyed first": FILLED + READ + "stop();",
}  # fmt: skip

LEGAL = {
    "a block that holds everything": """
        struct staged up = place(TWO_WAY, 0, 256), scratch = place(TWO_WAY, 256, 256), mesh = place(VERTICES, 512, 256),
                      particles = place(STORAGE, 768, 256), far = place(STORAGE, PAGE, PAGE);
        VkImage target = image_with(.usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
        OK(vkBindImageMemory(device, target, block, 2 * PAGE));
        memset(particles.data, 3, 256);
        REPEAT(3) {
            memset(up.data, 1 + i, 256), flush(block, 0, VK_WHOLE_SIZE);
            VkCommandBuffer first = copying(up, scratch, 0, 256), second = copying(scratch, mesh, 0, 256);
            vkCmdPipelineBarrier(second, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0, NULL, 0, NULL, 1,
                &(VkImageMemoryBarrier){TYPE(IMAGE_MEMORY_BARRIER), .newLayout = VK_IMAGE_LAYOUT_GENERAL, .image = target,
                                        .subresourceRange = {1, 0, 1, 0, 1}});
            vkCmdClearColorImage(second, target, VK_IMAGE_LAYOUT_GENERAL, &(VkClearColorValue){{1, 1, 1, 1}}, 1,
                                 &(VkImageSubresourceRange){1, 0, 1, 0, 1});
            run(first), run(second), fill(particles, 0, 256, 7), fill(far, 0, PAGE, 7);
        }""",
    "only the part that is read": """fill(place(READBACK, 0, 2 * PAGE), 0, 2 * PAGE, 7);
        invalidate(block, 0, 256); EXPECT(base[0] == 7);""",
    "a count of 0 says to read no more": """fill(place(READBACK, 0, 1024), 256, 256, 7);
        invalidate(block, 0, 256); EXPECT(base[0] == 0);""",
    "the last frames go unread": """struct staged ring[3];
        REPEAT(3) ring[i] = place(READBACK, 256 * i, 256);
        REPEAT(4) {
            if (i == 3) invalidate(block, 0, 256), EXPECT(base[0] == 1);
            fill(ring[i % 3], 0, 256, 1 + i);
        }""",
    "one screenshot": ONE + """REPEAT(6) {
            fill(it, 0, 256, 1 + i);
            if (i == 3) invalidate(block, 0, 256), EXPECT(base[0] == 4);
        }""",
    "through a later mapping": "base[0] = 1, flush(block, 0, 256);" + FILLED + """
        unmap(block), end_frame(), map_block(), invalidate(block, 0, 256); EXPECT(base[0] == 7);""",
    "a dropped result": FILLED + "end_frame(), DESTROY(Buffer, it.buffer), release(block);",
    "a dropped result, at exit": FILLED,
    "a dropped result, mapped again": FILLED + "unmap(block), map_block(), unmap(block);",
    "a first look before the work": """struct staged it = place(STORAGE, 0, 256);
        EXPECT(base[0] == 0); fill(it, 0, 256, 7);""",
    "the host writes over it": """fill(place(STORAGE, 0, 2 * PAGE), 0, 2 * PAGE, 7);
        base[0] = 1, base[PAGE] = 0, end_frame(), flush(block, 0, 2 * PAGE);""",
    "the host reads a neighbour": """struct staged uniforms = place(VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT, 256, 256);
        fill(place(STORAGE, 0, 256), 0, 256, 7); EXPECT(uniforms.data[0] == 0);""",
    "an earlier buffer's bytes": """struct staged old = place(STORAGE, 0, 512);
        fill(old, 0, 512, 7), DESTROY(Buffer, old.buffer), place(TWO_WAY, 0, 512);
        base[0] = 1, flush(block, 0, 256), end_frame();""",
    "an alias's bytes": "base[0] = 1, flush(block, 0, 256);" + ONE + "fill(place(STORAGE, 0, 256), 0, 256, 7);",
}  # fmt: skip


def app_of(lab, code):
    return lab.build(f"open_block(); {code} exit(0);", top=TOP)


def warnings(outcome):
    return [v for v in outcome.own_violations if v.rule == "never-invalidated"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_stale_read_is_reported_and_its_twin_is_not(lab, fault):
    app = app_of(lab, FAULTS[fault])
    twin = lab.run(app, profile="mobile")
    assert (twin.stdout, warnings(twin)) == ("7", [])
    for sanitize in (False, True):
        bad = lab.run(app, "bad", profile="mobile", sanitize=sanitize)
        assert (bad.stdout, [v.severity for v in warnings(bad)]) == ("0", ["warning"])


@pytest.mark.parametrize("neighbour", LEGAL)
def test_what_the_host_does_not_want_needs_no_invalidate(lab, neighbour):
    app = app_of(lab, LEGAL[neighbour])
    for sanitize in (False, True):
        outcome = lab.run(app, profile="mobile", sanitize=sanitize)
        assert (outcome.returncode, outcome.trace.status) == (0, "complete"), outcome.stdout
        assert warnings(outcome) == []


def test_pages_that_the_system_brings_in_are_not_taken_for_read(lab):
    """As mlockall would, which needs a privilege."""
    lock = "EXPECT(!mlock(base, 16 * PAGE + 2 * getpagesize()));"
    app = app_of(lab, "fill(place(STORAGE, 0, 256), 0, 256, 7);" + lock)
    outcome = lab.run(app, profile="mobile")
    assert (outcome.returncode, warnings(outcome)) == (0, [])


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_it_names_the_bytes_the_buffer_the_map_and_the_submit(lab, detail):
    code = """struct staged it = place(READBACK, 1024, 512);
        VkCommandBuffer commands = recording();
        vkCmdFillBuffer(commands, it.buffer, 256, 8, 0x07070707);
        run(commands); // the submit
        SHOW(it.data[256]), DESTROY(Buffer, it.buffer), release(block);"""
    outcome = lab.run(app_of(lab, code), profile="mobile", detail=detail)
    (warning,) = warnings(outcome)
    assert warning.message == (
        'the device\'s writes to bytes 1280 to 1288 of "block" (under "result") were never '
        "invalidated, and the host touched a page of them without changing it"
    )
    assert warning.location.endswith(lab.line_of("// the map"))
    assert f"the vkQueueSubmit is at main ({lab.line_of('// the submit')}" in outcome.stderr
    assert lab.line_of("// the buffer") in lab.cli("report", outcome.path).stdout


def test_it_does_not_guess_which_of_several_submits(lab):
    outcome = lab.run(app_of(lab, FILLED + "end_frame(); SHOW(base[0]);"), profile="mobile")
    assert len(warnings(outcome)) == 1
    assert "vkQueueSubmit is at" not in outcome.stderr


@pytest.mark.parametrize("first", ["", "unmap(block);"])
def test_an_app_that_aborts_on_the_wrong_data(lab, first):
    again = "map_block();" * bool(first)
    app = app_of(lab, first + FILLED + again + READ + first + "abort();")
    twin, bad = lab.run(app, profile="mobile"), lab.run(app, "bad", profile="mobile")
    assert (twin.stdout, warnings(twin)) == ("7", [])
    assert (bad.stdout, bad.trace.info["signal"]) == ("0", signal.SIGABRT)
    assert "before the app ended abruptly" in warnings(bad)[0].message


def test_a_later_crash_is_not_put_down_to_a_dropped_result(lab):
    outcome = lab.run(app_of(lab, FILLED + "end_frame(), abort();"), profile="mobile")
    assert (outcome.trace.info["signal"], warnings(outcome)) == (signal.SIGABRT, [])
