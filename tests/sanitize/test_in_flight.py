"""Which mapped bytes the host may change under unfinished work. tests/generated/ shows the harm."""

import pytest

import vk_trace
from tests.recorder.replay import replay
from tests.sanitize.apps import ADDRESSES, finding_of, gaps, own_rules, ran, scene
from tests.support import leaky_apps
from vk_trace.recorder.journal.file import SUFFIX

# The ring does not start its block, so offsets in the two differ.
RING = """
    VkDeviceMemory block = new_block();
    struct thing ring = buffer_at(block, 8 * KiB, 16 * KiB, "ring"); // made
    struct thing out = buffer_at(new_block(), 0, 16 * KiB, "out"), picture = image_at(new_block(), 0, 0, "picture");
    char *bytes = memset(map(block, 0, MiB), 0, MiB) + 8 * KiB;"""
OUT = "layout(binding = 1) writeonly buffer Out { uint result[]; };"
UNIFORM = "lay_out(DYNAMIC, STORAGE), put(0, 0, DYNAMIC, ring, 256), put(1, 0, STORAGE, out, 0), bind_compute(STAGE(COMPUTE, COMP));"
UNIFORM += "vkCmdBindDescriptorSets(commands, 1, program_layout, 0, 1, sets, 1, &(uint32_t){512}), push(1), dispatch(4)"
STORAGE = "lay_out(STORAGE, STORAGE), put(0, 0, STORAGE, ring, 256), put(1, 0, STORAGE, out, 0), bind_compute(STAGE(COMPUTE, COMP));"
STORAGE += "bind_set(commands, sets[0]), push(5), dispatch(4)"
INPUT = "layout(binding = 0) readonly buffer In { uint data[]; }; layout(push_constant) uniform P { uint n; };"
VERTICES = "lay_out(STORAGE, STORAGE), bind_graphics(STAGE(VERTEX, VERT), {}, {}), vkCmdBindVertexBuffers(commands, 0, 1, &ring.buffer, &(VkDeviceSize){{1024}});"
INDICES = "vkCmdBindIndexBuffer(commands, ring.buffer, 100, VK_INDEX_TYPE_UINT16), bytes[104] = 7;"
VERT = "layout(location = 0) in vec4 place; void main() { gl_Position = place; }"

# What is recorded; the bytes that it reads; others beside them; and its compute shader.
READS = {
    "copy": ("copy(ring, 100, 50, out)", (100, 150), [99, 150], ""),
    "upload": ("upload(ring, 64, 0, picture)", (64, 1088), [63, 1088], ""),
    "rows of an upload": ("upload(ring, 64, 32, picture)", (64, 128), [128, 191], ""),
    "uniform with a dynamic offset": (
        UNIFORM,
        (784, 788),
        [768, 783, 788, 272],
        f"layout(binding = 0) uniform U {{ vec4 unread; uint value; }}; {OUT} void main() {{ result[0] = value; }}",
    ),
    "uniform beside one that a branch picks": (
        UNIFORM,
        (768, 772),
        [772],
        f"layout(binding = 0) uniform U {{ uint flag, value; }}; {OUT} void main() {{ if (flag != 0) result[0] = value; }}",
    ),
    "element for each invocation": (
        STORAGE,
        (256, 272),
        [255, 272],
        f"{INPUT} {OUT} void main() {{ uint i = gl_GlobalInvocationID.x; result[i] = data[i]; }}",
    ),
    "element that is pushed": (
        STORAGE,
        (276, 280),
        [256, 275, 280],
        f"{INPUT} {OUT} void main() {{ result[0] = data[n]; }}",
    ),
    "address": (
        "lay_out(STORAGE, STORAGE), put(1, 0, STORAGE, out, 0), bind_compute(STAGE(COMPUTE, COMP)), "
        "bind_set(commands, sets[0]), push(address_of(ring) + 64), dispatch(1)",
        (72, 76),
        [64, 76],
        f"{ADDRESSES} layout(buffer_reference) readonly buffer R {{ uint at[]; }}; {OUT} "
        "layout(push_constant) uniform P { R words; }; void main() { result[0] = words.at[2]; }",
    ),
    "indirect": (
        "lay_out(STORAGE, STORAGE), bind_compute(STAGE(COMPUTE, COMP)), vkCmdDispatchIndirect(commands, ring.buffer, 40)",
        (40, 52),
        [39, 52],
        "void main() {}",
    ),
    "vertices": (VERTICES.format(16, 0) + "vkCmdDraw(commands, 3, 1, 2, 0), end_pass()", (1056, 1104), [1055, 1104], ""),
    "vertices between other data": (VERTICES.format(64, 0) + "vkCmdDraw(commands, 3, 1, 0, 0), end_pass()", (1024, 1040), [1040, 1087], ""),
    "instances": (VERTICES.format(16, 1) + "vkCmdDraw(commands, 3, 2, 0, 4), end_pass()", (1088, 1120), [1024, 1120], ""),
    "dynamic stride": (
        "dynamic_state = VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE;" + VERTICES.format(64, 0)
        + "vkCmdBindVertexBuffers2(commands, 0, 1, &ring.buffer, &(VkDeviceSize){0}, NULL, &(VkDeviceSize){16}), vkCmdDraw(commands, 3, 1, 1, 0), end_pass()",
        (16, 64), [15, 64, 1024], "",
    ),
    "pushed descriptors": (
        "layout_flags = VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT, lay_out(STORAGE, STORAGE), bind_compute(STAGE(COMPUTE, COMP)), "
        "put(0, 0, STORAGE, ring, 0), put(0, 0, STORAGE, ring, 256), put(1, 0, STORAGE, out, 0), dispatch(1), put(0, 0, STORAGE, ring, 512)",
        (256, 260), [0, 512], f"{INPUT} {OUT} void main() {{ result[0] = data[0]; }}",
    ),
    "indices": (VERTICES.format(16, 0) + INDICES + "vkCmdDrawIndexed(commands, 3, 1, 2, 0, 0), end_pass()", (104, 110), [103, 110], ""),
    "first indexed vertex": (VERTICES.format(16, 0) + INDICES + "vkCmdDrawIndexed(commands, 3, 1, 2, 1, 0), end_pass()", (1152, 1168), [1024, 1168], ""),
}  # fmt: skip


@pytest.mark.parametrize("read", READS)
def test_the_bytes_that_are_read_are_the_only_ones_that_count(lab, read):
    check_read(lab, *READS[read], extension="VK_KHR_push_descriptor")


def check_read(lab, record, read, beside, comp, extension, **options):
    start, end = read
    legal = "".join(f"bytes[{at}] ^= 1;" for at in beside)
    body = f"{RING} {record}; submit(commands); {legal} bytes[{end - 1}] ^= BAD; vkQueueWaitIdle(queue); bytes[{start}] ^= 1"
    app = scene(
        lab,
        body,
        comp=comp,
        vert=VERT * ("VERT" in record),
        before=f'device_extension = "{extension}";',
    )
    assert own_rules(ran(lab, app, **options)) == set()
    (found,) = ran(lab, app, "bad", **options).own_violations
    assert (found.rule, found.severity) == ("write-in-flight", "error")
    assert f'"ring" within bytes {start:,} to {end:,},' in found.message


@pytest.mark.parametrize(
    "options", [{"recorder": "worker"}, {"driver": "swiftshader", "loader": "new"}], ids=str
)
def test_a_short_lived_mapping_is_reported_at_its_unmap(lab, options):
    body = f"""{RING} unmap(block);
        copy(ring, 0, 256, out); // copy
        submit(commands); // submit
        until_idle();
        map(block, 8 * KiB + 64, 64)[0] = BAD;
        unmap(block); // unmap
        map(block, 8 * KiB + 256, 64)[0] = 1, unmap(block)"""
    app = scene(lab, body)
    assert own_rules(ran(lab, app, **options)) == set()
    finding = finding_of(lab, ran(lab, app, "bad", **options), "write-in-flight")
    assert "bytes 64 to 128" in finding["summary"]
    assert f"app.c:{finding['location']['line']})" == lab.line_of("// unmap")
    for marker, detail in zip(["// submit", "// copy"], finding["details"], strict=False):
        assert lab.line_of(marker) in detail
    assert "The resource was made at" in finding["details"][2]


def test_the_next_submit_of_the_same_bytes_shows_it_with_no_wait_and_can_stop_the_app(lab):
    body = f"""{RING}
        REPEAT(2) {{
            bytes[0] = (char)i, start_recording(), copy(ring, 0, 256, out), submit(commands);
            printf("%d\\n", i), fflush(stdout);
        }}
        _exit(0)"""
    outcome = lab.run(scene(lab, body), sanitize=True, on_violation="abort")
    assert (outcome.returncode, outcome.stdout) == (134, "0\n")
    assert own_rules(outcome) == {"write-in-flight"}


def test_a_system_call_may_write_beside_bytes_in_flight(lab):
    body = f"""{RING} copy(ring, 0, 256, out), submit(commands);
        int ends[2];
        EXPECT(!pipe(ends) && write(ends[1], "abcd", 4) == 4 && read(ends[0], bytes + (BAD ? 252 : 256), 4) == 4)"""
    app = scene(lab, body)
    assert own_rules(ran(lab, app)) == set()
    assert own_rules(ran(lab, app, "bad")) == {"write-in-flight"}


THROUGH_A_TABLE = f"""{ADDRESSES} layout(buffer_reference) buffer R {{ uint word; }};
    layout(binding = 0) readonly buffer T {{ R table; }}; void main() {{ table.word = 7; }}"""
DEVICE_WRITES = {
    "earlier in the batch": "fill(ring, 0, 64), copy(ring, 0, 256, out), submit(commands)",
    "in a later submit": "copy(ring, 0, 256, out), submit(commands), start_recording(), fill(ring, 0, 64), submit(commands)",
    "a transform feedback counter": "GET(vkCmdBindTransformFeedbackBuffersEXT)(commands, 0, 1, &out.buffer, &(VkDeviceSize){0}, NULL), "
    "GET(vkCmdEndTransformFeedbackEXT)(commands, 0, 1, &ring.buffer, &(VkDeviceSize){0}), copy(ring, 0, 4, out), submit(commands)",
    "through an alias": 'fill(buffer_at(block, 8 * KiB, KiB, "alias"), 0, 64), copy(ring, 0, 256, out), submit(commands)',
    "through a loaded address": "*(uint64_t *)(bytes + KiB) = address_of(ring), lay_out(STORAGE, STORAGE), put(0, 0, STORAGE, ring, KiB), "
    "bind_compute(STAGE(COMPUTE, COMP)), bind_set(commands, sets[0]), dispatch(1), copy(ring, 0, 256, out), submit(commands)",
}


@pytest.mark.parametrize("write", DEVICE_WRITES)
def test_the_devices_own_write_is_not_the_hosts_and_the_gap_is_told(lab, write):
    outcome = ran(
        lab,
        scene(
            lab,
            f"{RING} {DEVICE_WRITES[write]}",
            comp=THROUGH_A_TABLE,
            before='device_extension = "VK_EXT_transform_feedback";',
        ),
    )
    assert own_rules(outcome) == set()
    assert "the device may write the same" in gaps(outcome)


def test_a_read_under_a_bound_that_may_be_0_is_only_a_warning(lab):
    comp = f"{INPUT} {OUT} void main() {{ uint i = gl_GlobalInvocationID.x; if (i < data[100]) result[i] = data[i]; }}"
    app = scene(lab, f"{RING} {STORAGE}, submit(commands), bytes[BAD ? 256 : 260] = 1", comp=comp)
    assert own_rules(ran(lab, app)) == set()
    assert [v.severity for v in ran(lab, app, "bad").own_violations] == ["warning"]


CONDITION = """GET(vkCmdBeginConditionalRenderingEXT)(commands,
    &(VkConditionalRenderingBeginInfoEXT){TYPE(CONDITIONAL_RENDERING_BEGIN_INFO_EXT), NULL, ring.buffer})"""
NO_CONDITION = "GET(vkCmdEndConditionalRenderingEXT)(commands)"


@pytest.mark.parametrize(
    ("launch", "severity"),
    [
        ("vkCmdDispatchIndirect(commands, ring.buffer, 0)", "warning"),
        (f"{CONDITION}, dispatch(4), {NO_CONDITION}", "warning"),
        (f"{CONDITION}, {NO_CONDITION}, dispatch(4)", "error"),
    ],
    ids=["indirect", "conditional", "after a condition"],
)
def test_so_is_a_read_by_a_command_that_may_be_skipped(lab, launch, severity):
    body = f"{RING} {STORAGE.replace('dispatch(4)', launch)}, submit(commands), bytes[256] = 1"
    comp = f"{INPUT} {OUT} void main() {{ result[0] = data[0]; }}"
    app = scene(lab, body, comp=comp, before='device_extension = "VK_EXT_conditional_rendering";')
    assert [v.severity for v in ran(lab, app).own_violations] == [severity]


def test_a_shorter_read_of_the_same_bytes_hides_no_longer_one(lab):
    body = f"""{RING} copy(ring, 0, 4096, out), submit(commands);
        start_recording(), copy(ring, 0, 16, out), submit(commands), bytes[100] = 1"""
    (found,) = ran(lab, scene(lab, body)).own_violations
    assert "bytes 16 to 4,096" in found.message


def test_a_wait_that_gets_the_benefit_of_the_doubt_is_told(lab):
    body = f"""{RING} VkEvent event = MAKE(Event, NULL, TYPE(EVENT_CREATE_INFO));
        vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT), copy(ring, 0, 256, out), submit(commands);
        vkGetEventStatus(device, event), bytes[0] = 1; // polls
        """
    outcome = ran(lab, scene(lab, body))
    assert own_rules(outcome) == set()
    location = outcome.value(
        "SELECT location FROM unchecked JOIN sites USING (stack_id) WHERE subject = 'wait'"
    )
    assert lab.line_of("// polls") in location


def test_a_device_write_that_was_waited_for_hides_nothing(lab):
    body = f"{RING} fill(ring, 0, 64), run(commands), start_recording(), copy(ring, 0, 256, out), submit(commands), bytes[0] = 1"
    assert own_rules(ran(lab, scene(lab, body))) == {"write-in-flight"}


HOST_BARRIER = """vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 1,
    &(VkMemoryBarrier){TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_HOST_WRITE_BIT, VK_ACCESS_TRANSFER_READ_BIT}, 0, NULL, 0, NULL)"""


@pytest.mark.parametrize(
    ("barrier", "then", "severity"),
    [
        (HOST_BARRIER, "bytes[0] = 1, raise_to(gate, 1)", None),
        ("", "bytes[0] = 1, raise_to(gate, 1)", "warning"),
        (HOST_BARRIER, "raise_to(gate, 1), bytes[0] = 1", "error"),
    ],
    ids=["late", "late with no barrier", "too late"],
)
def test_work_that_waits_for_the_host_may_be_written_for_until_the_signal(
    lab, barrier, then, severity
):
    body = f"""{RING} VkSemaphore gate = new_timeline(0); {barrier};
        vkEndCommandBuffer(commands), enqueue(queue, (struct batch){{commands, .waits = {{gate, 1}}}}), start_recording();
        vkCmdCopyBuffer(commands, ring.buffer, out.buffer, 1, &(VkBufferCopy){{0, 0, 64}}), submit(commands);
        {then}"""
    found = [v.severity for v in ran(lab, scene(lab, body)).own_violations]
    assert found == ([severity] if severity else [])


@pytest.mark.parametrize(
    ("then", "severity"),
    [
        ("bytes[0] = 1, acquire()", "error"),
        ("acquire(), bytes[0] = 1", "warning"),
        ("acquire(), vkWaitForFences(device, 1, &ready, 1, FOREVER), bytes[0] = 1", None),
    ],
)
def test_getting_the_image_back_is_no_wait_but_is_an_excuse(lab, then, severity):
    body = f"""{RING} VkSwapchainKHR chain = new_swapchain();
        VkSemaphore drawn = new_semaphore();
        VkFence ready = new_fence();
        uint32_t image;
        #define acquire() (vkResetFences(device, 1, &ready), vkAcquireNextImageKHR(device, chain, FOREVER, 0, ready, &image), EXPECT(!image))
        acquire(), copy(ring, 0, 256, out), vkEndCommandBuffer(commands);
        enqueue(queue, (struct batch){{commands, .signals = {{drawn}}}});
        vkQueuePresentKHR(queue, &(VkPresentInfoKHR){{TYPE(PRESENT_INFO_KHR), NULL, 1, &drawn, 1, &chain, &image}});
        {then}"""
    app = scene(lab, body, before=leaky_apps.HEADLESS)
    found = ran(lab, app, driver="swiftshader", loader="new").own_violations
    assert [v.severity for v in found] == ([severity] if severity else [])


def test_more_ranges_than_one_answer_holds_are_all_compared(lab):
    body = f"{RING} REPEAT(1000) copy(ring, 16 * i, 8, out); submit(commands); REPEAT(1000) bytes[16 * i + (BAD ? 7 : 8)] = 1"
    app = scene(lab, body)
    assert own_rules(ran(lab, app)) == set()
    assert [v.count for v in ran(lab, app, "bad").own_violations] == [1000]


def test_what_would_be_slow_to_compare_is_cut_short_and_told(lab):
    body = """
        VkDeviceMemory large = block_of(160 * MiB);
        struct thing from = buffer_at(large, 0, 80 * MiB, "from"), to = buffer_at(large, 80 * MiB, 80 * MiB, "to");
        char *bytes = map(large, 0, VK_WHOLE_SIZE);
        copy(from, 0, 80 * MiB, to), submit(commands), bytes[63 * MiB] ^= 1"""
    outcome = ran(lab, scene(lab, body))
    assert own_rules(outcome) == {"write-in-flight"}
    assert "would be slow" in gaps(outcome)


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_the_verdicts_survive_the_recorders_death(lab, detail):
    record, _, _, comp = READS["uniform with a dynamic offset"]
    body = f"""{RING} EXPECT(!link("run.db{SUFFIX}", "kept{SUFFIX}"));
        struct thing alias = image_at(picture.memory, 0, 0, "alias");
        REPEAT(20) {{
            start_recording(), clear(picture), clear(alias), download(picture, out);
            {record}; {READS["indices"][0]};
            address_of(ring), submit(commands), bytes[784]++, bytes[1136]++, vkQueueWaitIdle(queue);
        }}"""
    ran(lab, scene(lab, body, comp=comp, vert=VERT), output=lab.folder / "run.db")
    for seed in range(4):
        replay(lab.folder / "kept", lab.folder / f"{seed}.db", detail, seed)
        with vk_trace.open(lab.folder / f"{seed}.db") as trace:
            counts = trace.connection.execute(
                "SELECT rule, sum(count) FROM violations WHERE blame = 'app' GROUP BY 1"
            )
            assert dict(counts) == {"alias-overwritten": 20, "write-in-flight": 40}
