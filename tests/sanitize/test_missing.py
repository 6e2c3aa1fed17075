"""Resources that are gone or have no memory, and the uses that only a shader makes."""

import pytest

from tests.sanitize.apps import ADDRESSES, WORK, finding_of, gaps, own_rules, ran, scene
from tests.sanitize.test_in_use import USES
from tests.support import leaky_apps
from vk_trace.recorder.rules.use import use_unbound

# The test driver runs nothing, so the app survives.
STORY = """
    VkCommandPool pool = new_command_pool();
    VkCommandBuffer commands = new_command_buffer(pool);
    struct thing other = buffer_thing(USE(TRANSFER_DST) | USE(STORAGE_BUFFER)), it = {make};
    begin(commands);
    {record}; // use
    vkEndCommandBuffer(commands);
    if (BAD) release(it.memory); // free
    vkQueueSubmit(queue, 1, &(VkSubmitInfo){{TYPE(SUBMIT_INFO), .commandBufferCount = 1, .pCommandBuffers = &commands}}, 0); // submit
    vkQueueWaitIdle(queue), exit(0);
"""


@pytest.mark.parametrize("use", ["copy", "framebuffer", "secondary", "descriptor"])
def test_a_submit_of_freed_memory_is_reported_before_the_driver_has_it(lab, use):
    make, record = USES[use]
    app = lab.build(STORY.format(make=make, record=record), top=WORK)
    assert own_rules(ran(lab, app)) == set()
    bad = lab.run(app, "bad", sanitize=True, on_violation="abort")
    (found,) = bad.own_violations
    assert (found.rule, found.vuid) == (
        "use-after-free",
        "VUID-vkQueueSubmit-pCommandBuffers-00070",
    )
    assert bad.rows("SELECT command FROM unfinished_calls") == [("vkQueueSubmit",)]


def test_the_crash_that_follows_is_explained_with_all_the_lines(lab):
    make, record = (
        "buffer_thing(USE(TRANSFER_DST))",
        "vkCmdFillBuffer(commands, it.buffer, 0, 64, 0)",
    )
    crash = "IN(vkQueueSubmit) raise(SIGSEGV);"
    app = lab.build(STORY.format(make=make, record=record), top=WORK, script=crash)
    outcome = lab.run(app, "bad", driver="test", sanitize=True)
    assert "error use-after-free" in outcome.stderr
    finding = finding_of(lab, outcome, "use-after-free")
    assert f"app.c:{finding['location']['line']})" == lab.line_of("// submit")
    assert lab.line_of("// free") in finding["details"][0]
    assert lab.line_of("// use") in finding["details"][1]
    assert "The likely cause is the use-after-free" in lab.cli("report", outcome.path).stdout


IT = """
    VkCommandBuffer commands = new_command_buffer(new_command_pool());
    struct thing other = buffer_thing(USE(TRANSFER_DST)), it = {new_buffer(KiB), new_image(), .memory = allocate(MiB, 0)};
    begin(commands);"""
BIND = "vkBindBufferMemory(device, it.buffer, it.memory, 0), vkBindImageMemory(device, it.image, it.memory, 0)"
REGION = "1, &(VkBufferCopy){0, 0, 4}"
GIVEN = {
    "VkImageViewCreateInfo-image-01020": "MAKE(ImageView, NULL, TYPE(IMAGE_VIEW_CREATE_INFO), .image = it.image)",
    "VkBufferViewCreateInfo-buffer-00935": "MAKE(BufferView, NULL, TYPE(BUFFER_VIEW_CREATE_INFO), .buffer = it.buffer)",
    "vkCmdCopyBuffer-srcBuffer-00119": f"vkCmdCopyBuffer(commands, it.buffer, other.buffer, {REGION})",
    "vkCmdCopyBuffer-dstBuffer-00121": f"vkCmdCopyBuffer(commands, other.buffer, it.buffer, {REGION})",
    "VkWriteDescriptorSet-descriptorType-00329": "bind_program(commands, 0), describe(sets[0], it, other)",
}


@pytest.mark.parametrize("vuid", GIVEN)
def test_a_call_that_is_given_a_resource_with_no_memory_is_reported_there(lab, vuid):
    body = f"""{IT} char *state = getenv("STATE");
        if (strcmp(state, "unbound")) {BIND};
        if (!strcmp(state, "freed")) release(it.memory);
        if (!strcmp(state, "destroyed")) DESTROY(Buffer, it.buffer), DESTROY(Image, it.image);
        {GIVEN[vuid]}; // given
        exit(0);"""
    app = lab.build(body, top=WORK, script="(void)call;")
    expected = {
        "bound": [],
        "unbound": [("use-unbound", f"VUID-{vuid}")],
        "freed": [("use-after-free", f"VUID-{vuid}")],
        "destroyed": [("use-after-free", None)],
    }
    assert f"VUID-{vuid}" in use_unbound.vuids
    for state, rules in expected.items():
        outcome = lab.run(app, driver="test", env={"STATE": state}, sanitize="View" not in vuid)
        assert [(v.rule, v.vuid) for v in outcome.own_violations] == rules


# ---- Uses that only a shader makes ----

TWO = """
    struct thing it = buffer_at(new_block(), 0, KiB, "it"), other = buffer_at(new_block(), 0, KiB, "other");
    {record};
    submit(commands), until_idle();
    DESTROY(Buffer, (BAD ? it : other).buffer)"""
POINTER = f"{ADDRESSES} layout(buffer_reference) buffer R {{ uint word; }}; layout(push_constant) uniform P {{ R sure, maybe; }};"
TABLE = "layout(binding = 0) buffer B { uint word; } table[2]; layout(push_constant) uniform P { uint n; };"
PICKS = {
    "address": (
        "lay_out(STORAGE, STORAGE), bind_compute(STAGE(COMPUTE, COMP)), push(address_of(it) + 64), "
        "vkCmdPushConstants(commands, program_layout, PUSHED_STAGES, 8, 8, &(uint64_t){address_of(other)}), dispatch(1)",
        f"{POINTER} void main() {{ if (sure.word == 12345) maybe.word = 1; }}",
    ),
    "partially bound element": (
        "elements = 2, binding_flags = VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT, lay_out(STORAGE, STORAGE), "
        "put(0, 0, STORAGE, other, 0), put(0, 1, STORAGE, it, 0), bind_compute(STAGE(COMPUTE, COMP)), "
        "bind_set(commands, sets[0]), push(1), dispatch(1)",
        f"{TABLE} void main() {{ table[n].word = 1; }}",
    ),
}


@pytest.mark.parametrize("way", PICKS)
def test_what_a_shader_is_sure_to_reach_is_in_use_and_the_rest_is_not(lab, way):
    record, comp = PICKS[way]
    app = scene(lab, TWO.format(record=record), comp=comp)
    legal = ran(lab, app)
    assert own_rules(legal) == set()
    assert ("partially bound" in gaps(legal)) == ("partially" in way)
    (found,) = ran(lab, app, "bad").own_violations
    assert (found.rule, found.message[:4]) == ("destroy-in-use", '"it"')


def test_the_address_of_a_destroyed_buffer_is_stale_until_another_has_it(lab):
    body = """
        VkDeviceMemory block = new_block();
        struct thing it = buffer_at(block, 0, KiB, "it");
        lay_out(STORAGE, STORAGE), bind_compute(STAGE(COMPUTE, COMP)), push(address_of(it)), dispatch(1);
        DESTROY(Buffer, it.buffer);
        if (!BAD) address_of(buffer_at(block, 0, KiB, "heir"));
        run(commands)"""
    app = scene(lab, body, comp=f"{POINTER} void main() {{ sure.word = 1; }}")
    assert own_rules(ran(lab, app)) == set()
    assert own_rules(ran(lab, app, "bad")) == {"use-after-free"}


def test_a_command_that_takes_an_address_uses_its_buffer(lab):
    body = """
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        struct thing it = buffer_thing(USE(TRANSFER_DST));
        VkDeviceAddress address = vkGetBufferDeviceAddress(device, &(VkBufferDeviceAddressInfo){TYPE(BUFFER_DEVICE_ADDRESS_INFO), NULL, it.buffer});
        VkStridedDeviceAddressRegionKHR table = {address + 64, 32, BAD ? 32 : 0};
        begin(commands), GET(vkCmdTraceRaysKHR)(commands, &table, &table, &table, &table, 1, 1, 1), submit(commands);
        DESTROY(Buffer, it.buffer), exit(0);"""
    app = lab.build(body, top=WORK, script="(void)call;")
    legal = ran(lab, app, driver="test")
    assert own_rules(legal) == set()
    assert "ray tracing" in gaps(legal)
    assert own_rules(ran(lab, app, "bad", driver="test")) == {"destroy-in-use"}


def test_a_module_that_cannot_be_read_only_makes_its_uses_unknown(lab):
    body = """
        struct thing it = buffer_thing(USE(STORAGE_BUFFER));
        static const uint32_t JUNK[] = {0x07230203, 0x10000, 0, 9, 0, 0xffff000f, 5, 4};
        lay_out(STORAGE, STORAGE), put(0, 0, STORAGE, it, 0), bind_compute(STAGE(COMPUTE, JUNK));
        bind_set(commands, sets[0]), dispatch(1), submit(commands), drop(it)"""
    outcome = ran(lab, scene(lab, body, script="(void)call;"), driver="test")
    assert own_rules(outcome) == set()
    assert "not readable SPIR-V" in gaps(outcome)


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_each_resource_has_its_first_and_last_use(lab, detail):
    body = """
        VkDeviceMemory block = new_block();
        struct thing early = buffer_at(block, 0, KiB, "early"), late = buffer_at(block, KiB, KiB, "late");
        struct thing never = image_at(block, 64 * KiB, 0, "never");
        REPEAT(9) {
            start_recording(), discard(never);
            if (i == 1) fill(early, 0, 64);
            if (i == 4) copy(early, 0, 64, late); // copy
            if (i == 7) fill(late, 0, 64); // fill
            run(commands);
        }
        DESTROY(Buffer, early.buffer)"""
    outcome = ran(lab, scene(lab, body), detail=detail)
    rows = outcome.rows(
        "SELECT name, first_used_frame, last_used_frame, location FROM resources "
        "LEFT JOIN sites ON sites.stack_id = last_used_stack_id ORDER BY id"
    )
    assert rows == [
        ("early", 1, 4, f"main ({lab.line_of('// copy')}"),
        ("late", 4, 7, f"main ({lab.line_of('// fill')}"),
        ("never", None, None, None),
    ]


def test_a_present_is_a_use_of_its_image(lab):
    body = """
        VkSwapchainKHR chain = new_swapchain();
        uint32_t image;
        OK(vkGetSwapchainImagesKHR(device, chain, &(uint32_t){2}, (VkImage[2]){0}));
        REPEAT(3) {
            vkAcquireNextImageKHR(device, chain, FOREVER, 0, new_fence(), &image), EXPECT(!image);
            vkQueuePresentKHR(queue, &(VkPresentInfoKHR){TYPE(PRESENT_INFO_KHR), NULL, 0, NULL, 1, &chain, &image});
        }"""
    app = scene(lab, body, before=leaky_apps.HEADLESS)
    outcome = ran(lab, app, driver="swiftshader", loader="new")
    used = outcome.rows("SELECT first_used_frame, last_used_frame FROM resources ORDER BY id")
    assert used == [(0, 2), (None, None)]
