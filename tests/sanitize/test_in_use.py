"""What a submit uses, how the app may learn of its end, and what happens if it does not."""

import json

import pytest

from tests.sanitize.apps import WORK, own_rules, ran
from tests.support import leaky_apps

BOTH = {"destroy-in-use", "free-in-use"}

# The work cannot start until the gate opens, so it surely runs after the drop.
STORY = """
    VkCommandPool pool = new_command_pool();
    VkCommandBuffer commands = new_command_buffer(pool);
    VkSemaphore gate = new_timeline(0), done = new_timeline(0);
    VkFence fence = new_fence();
    struct thing other = buffer_thing(USE(TRANSFER_DST) | USE(STORAGE_BUFFER)), it = {make};
    begin(commands);
    {record};
    vkEndCommandBuffer(commands);
    enqueue(queue, (struct batch){{commands, {{gate, 1}}, {{done, 5}}, fence}}); // submit
    {wait};
    drop(it); // drop
    if (reach(gate, 1, 0)) raise_to(gate, 1);
    vkDeviceWaitIdle(device);
    exit(0);
"""
WAITS_UNLESS_BAD = "if (!BAD) raise_to(gate, 1), vkWaitForFences(device, 1, &fence, 1, FOREVER)"

SOURCE = "buffer_thing(USE(TRANSFER_SRC))"
COPY = "vkCmdCopyBuffer(commands, it.buffer, other.buffer, 1, &(VkBufferCopy){0, 0, 4 * KiB})"
STORAGE = "buffer_thing(USE(STORAGE_BUFFER))"
DISPATCH = "bind_set(commands, sets[0]), vkCmdDispatch(commands, 1, 1, 1)"
TARGET = "image_thing(VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT)"
RENDER_PASS = """
    VkAttachmentDescription colour = {0, VK_FORMAT_R8G8B8A8_UNORM, 1, VK_ATTACHMENT_LOAD_OP_CLEAR, .finalLayout = 1};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1, .pColorAttachments = &(VkAttachmentReference){0, 1}};
    VkRenderPass pass = MAKE(RenderPass, NULL, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 1, &colour, 1, &subpass);
    VkFramebuffer frame = MAKE(Framebuffer, NULL, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, pass, 1, &it.view, 16, 16, 1);
    vkCmdBeginRenderPass(commands, &(VkRenderPassBeginInfo){TYPE(RENDER_PASS_BEGIN_INFO), NULL, pass, frame,
                         {{0, 0}, {16, 16}}, 1, &(VkClearValue){0}}, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdEndRenderPass(commands)"""
SECONDARY = f"""
    VkCommandBuffer primary = commands;
    vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){{TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, pool, 1, 1}}, &commands);
    vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){{TYPE(COMMAND_BUFFER_BEGIN_INFO),
                         .pInheritanceInfo = &(VkCommandBufferInheritanceInfo){{TYPE(COMMAND_BUFFER_INHERITANCE_INFO)}}}});
    {COPY}, vkEndCommandBuffer(commands);
    vkCmdExecuteCommands(primary, 1, &commands), commands = primary"""
TEMPLATE = f"""
    bind_program(commands, 0), describe(sets[0], other, other);
    struct {{ int before; VkDescriptorBufferInfo info; }} data = {{0, {{it.buffer, 0, VK_WHOLE_SIZE}}}};
    VkDescriptorUpdateTemplate form = MAKE(DescriptorUpdateTemplate, NULL, TYPE(DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO), NULL, 0, 1,
        &(VkDescriptorUpdateTemplateEntry){{0, 0, 1, STORAGE, 8, 0}}, .descriptorSetLayout = set_layout);
    vkUpdateDescriptorSetWithTemplate(device, sets[0], form, &data);
    {DISPATCH}"""

USES = {
    "copy": (SOURCE, COPY),
    "copy 2": (
        SOURCE,
        "vkCmdCopyBuffer2(commands, &(VkCopyBufferInfo2){TYPE(COPY_BUFFER_INFO_2), NULL, it.buffer, "
        "other.buffer, 1, &(VkBufferCopy2){TYPE(BUFFER_COPY_2), .size = 64}})",
    ),
    "vertices": (
        "buffer_thing(USE(VERTEX_BUFFER))",
        "vkCmdBindVertexBuffers(commands, 0, 1, &it.buffer, &(VkDeviceSize){0})",
    ),
    "indices": (
        "buffer_thing(USE(INDEX_BUFFER))",
        "vkCmdBindIndexBuffer(commands, it.buffer, 0, 0)",
    ),
    "indirect": (
        "buffer_thing(USE(INDIRECT_BUFFER)); memset(map(it.memory, 0, 64), 0, 64)",
        "bind_program(commands, 0), describe(sets[0], other, other), bind_set(commands, sets[0]), "
        "vkCmdDispatchIndirect(commands, it.buffer, 0)",
    ),
    "framebuffer": (TARGET, RENDER_PASS),
    "dynamic rendering": (
        TARGET,
        "vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, 0, {{0, 0}, {16, 16}}, 1, 0, 1, "
        "&(VkRenderingAttachmentInfo){TYPE(RENDERING_ATTACHMENT_INFO), NULL, it.view, 1, .loadOp = 1}}), "
        "vkCmdEndRendering(commands)",
    ),
    "secondary": (SOURCE, SECONDARY),
    "descriptor": (STORAGE, f"bind_program(commands, 0), describe(sets[0], it, other), {DISPATCH}"),
    "template": (STORAGE, TEMPLATE),
    "copied descriptor": (
        STORAGE,
        "bind_program(commands, 0), describe(sets[0], other, other), describe(sets[1], other, it), "
        "vkUpdateDescriptorSets(device, 0, NULL, 1, &(VkCopyDescriptorSet){TYPE(COPY_DESCRIPTOR_SET), "
        f"NULL, sets[1], 1, 0, sets[0], 0, 0, 1}}), {DISPATCH}",
    ),
}

NOT_USES = {
    "binding that the shader leaves alone": f"bind_program(commands, 0), describe(sets[0], other, it), {DISPATCH}",
    "overwritten descriptor": f"bind_program(commands, 0), describe(sets[0], it, it), describe(sets[0], other, other), {DISPATCH}",
    "set replaced before the dispatch": "bind_program(commands, 0), describe(sets[1], it, it), describe(sets[0], other, other), "
    f"bind_set(commands, sets[1]), {DISPATCH}",
    "resolve target without a resolve": "struct thing target = image_thing(16); it = image_thing(16); "
    "vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, 0, {{0, 0}, {16, 16}}, 1, 0, 1, "
    "&(VkRenderingAttachmentInfo){TYPE(RENDERING_ATTACHMENT_INFO), NULL, target.view, 1, 0, it.view}}), vkCmdEndRendering(commands)",
    "element that the shader does not declare": f"first_count = 2, bind_program(commands, 0), describe(sets[0], other, it), {DISPATCH}",
    "earlier recording": "vkCmdFillBuffer(commands, it.buffer, 0, 64, 0), vkEndCommandBuffer(commands), "
    "vkResetCommandPool(device, pool, 0), begin(commands)",
}

EVENT = "VkEvent event = MAKE(Event, NULL, TYPE(EVENT_CREATE_INFO)); vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT)"
WAITS = {
    "polled fence": "while (vkGetFenceStatus(device, fence)) usleep(100)",
    "queue": "vkQueueWaitIdle(queue)",
    "device": "vkDeviceWaitIdle(device)",
    "timeline": "reach(done, 5, FOREVER)",
    "lower value of the same signal": "reach(done, 3, FOREVER)",
    "polled timeline": "for (uint64_t value = 0; !value;) vkGetSemaphoreCounterValue(device, done, &value)",
    "later fence": "fence = new_fence(), vkQueueSubmit(queue, 0, NULL, fence), vkWaitForFences(device, 1, &fence, 1, FOREVER)",
    "polled event": "while (vkGetEventStatus(device, event) != VK_EVENT_SET) usleep(100)",
}
NOT_WAITS = {
    "timeout": "EXPECT(vkWaitForFences(device, 1, &fence, 1, 1000) == VK_TIMEOUT)",
    "value that it had at first": "OK(reach(done, 0, FOREVER))",
    "sleep": "raise_to(gate, 1), until_idle()",
}


def story(lab, make, record, wait):
    return lab.build(STORY.format(make=make, record=record, wait=wait), top=WORK)


@pytest.mark.parametrize("use", USES)
def test_each_use_is_seen_and_survived(lab, use):
    app = story(lab, *USES[use], WAITS_UNLESS_BAD)
    assert own_rules(ran(lab, app)) == set()
    bad = ran(lab, app, "bad")
    assert own_rules(bad) == BOTH
    assert bad.rules - BOTH == ran(lab, app).rules  # the late destroys confuse no host rule
    image = ["vkDestroyImage-image-01000", "vkDestroyImageView-imageView-01026"]
    vuids = image if USES[use][0] == TARGET else ["vkDestroyBuffer-buffer-00922"]
    assert {v.vuid for v in bad.own_violations} == {
        f"VUID-{vuid}" for vuid in [*vuids, "vkFreeMemory-memory-00677"]
    }


@pytest.mark.parametrize("case", NOT_USES)
def test_what_is_not_a_use(lab, case):
    make = "buffer_thing(USE(STORAGE_BUFFER) | USE(TRANSFER_DST))"
    wait = "raise_to(gate, 1), until_idle()"  # lavapipe looks even at what is not used
    assert own_rules(ran(lab, story(lab, make, NOT_USES[case], wait))) == set()


@pytest.mark.parametrize("wait", [*WAITS, *NOT_WAITS])
def test_only_a_wait_ends_a_use(lab, wait):
    code = f"raise_to(gate, 1); {WAITS[wait]}" if wait in WAITS else NOT_WAITS[wait]
    outcome = ran(lab, story(lab, SOURCE, f"{COPY}; {EVENT}", code))
    assert own_rules(outcome) == (set() if wait in WAITS else BOTH)


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "mobile"},
        {"recorder": "worker"},
        {"detail": "summary"},
        {"driver": "swiftshader", "loader": "new"},
    ],
    ids=str,
)
def test_the_finding_names_the_four_lines(lab, options):
    make = "{buffer_for(4 * KiB, USE(TRANSFER_SRC)), .memory = allocate(4 * KiB, 0)}; // made\n"
    app = story(lab, make + "vkBindBufferMemory(device, it.buffer, it.memory, 0)", COPY, "")
    outcome = ran(lab, app, **options)
    assert f"the vkCreateBuffer is at main ({lab.line_of('// made')}" in outcome.stderr
    findings = json.loads(lab.cli("report --json", outcome.path).stdout)["findings"]
    found = [finding for finding in findings if finding["rule"] in BOTH]
    assert len(found) == 2
    for finding in found:
        assert f"app.c:{finding['location']['line']})" == lab.line_of("// drop")
        submit, command, made = finding["details"]
        assert lab.line_of("vkCmdCopyBuffer") in command
        assert "enqueue (work.h:" in submit or lab.line_of("// submit") in submit
        assert lab.line_of("// made") in made


def test_it_is_off_by_default_and_can_stop_the_app(lab):
    app = story(lab, SOURCE, COPY, NOT_WAITS["sleep"])
    assert own_rules(lab.run(app)) == set()
    assert lab.run(app, sanitize=True, on_violation="abort").returncode == 134


def test_the_driver_gets_what_was_held_once_the_work_is_done(lab):
    body = """
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        VkFence fence = new_fence();
        struct thing it = buffer_thing(USE(TRANSFER_DST));
        begin(commands), vkCmdFillBuffer(commands, it.buffer, 0, 64, 0), vkEndCommandBuffer(commands);
        enqueue(queue, (struct batch){commands, .fence = fence});
        release(it.memory), puts("freed"), end_frame_only();
        vkWaitForFences(device, 1, &fence, 1, FOREVER), puts("waited"), end_frame_only();
        puts("ends"), exit(0);"""
    top = WORK + "\n#define end_frame_only() vkQueueSubmit(queue, 0, NULL, 0)"
    outcome = lab.trace(body, top=top, script='IN(vkFreeMemory) puts("driver");', sanitize=True)
    assert outcome.stdout.split() == ["freed", "waited", "driver", "ends"]


@pytest.mark.parametrize(
    ("doubt", "script"),
    [
        (
            "GET(vkGetFenceFdKHR)(device, &(VkFenceGetFdInfoKHR){TYPE(FENCE_GET_FD_INFO_KHR), NULL, fence}, &(int){0})",
            "",
        ),
        ("", "IN(vkQueueSubmit) call->result = VK_ERROR_DEVICE_LOST;"),
        ("", "IN(vkQueueSubmit) call->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;"),
    ],
    ids=["exported fence", "lost device", "failed submit"],
)
def test_work_that_may_be_over_raises_nothing(lab, doubt, script):
    body = f"""
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        VkFence fence = new_fence();
        struct thing it = buffer_thing(USE(TRANSFER_DST));
        begin(commands), vkCmdFillBuffer(commands, it.buffer, 0, 64, 0), vkEndCommandBuffer(commands);
        enqueue(queue, (struct batch){{commands, .fence = fence}});
        {doubt};
        DESTROY(Buffer, it.buffer), release(it.memory), exit(0);"""
    assert own_rules(lab.trace(body, top=WORK, script=script, sanitize=True)) == set()


def test_a_wait_for_any_that_ended_by_another_hides_no_later_wait(lab):
    early = """VkSemaphore both[] = {new_timeline(0), new_timeline(1)};
        vkWaitSemaphores(device, &(VkSemaphoreWaitInfo){TYPE(SEMAPHORE_WAIT_INFO), NULL, VK_SEMAPHORE_WAIT_ANY_BIT, 2, both, (uint64_t[]){1, 1}}, FOREVER);
        done = both[0]"""
    app = story(lab, SOURCE, f"{COPY}; {early}", "raise_to(gate, 1), reach(done, 1, FOREVER)")
    assert own_rules(ran(lab, app)) == set()


@pytest.mark.parametrize("has_image_back", [True, False])
def test_getting_an_image_back_shows_that_its_frame_is_done(lab, has_image_back):
    body = f"""
        VkSwapchainKHR chain = new_swapchain();
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        VkSemaphore drawn = new_semaphore();
        VkFence ready = new_fence();
        struct thing it = buffer_thing(USE(TRANSFER_DST));
        uint32_t first, again;
        vkAcquireNextImageKHR(device, chain, FOREVER, 0, ready, &first), vkResetFences(device, 1, &ready);
        begin(commands), vkCmdFillBuffer(commands, it.buffer, 0, 64, 0), vkEndCommandBuffer(commands);
        enqueue(queue, (struct batch){{commands, .signals = {{drawn}}}});
        vkQueuePresentKHR(queue, &(VkPresentInfoKHR){{TYPE(PRESENT_INFO_KHR), NULL, 1, &drawn, 1, &chain, &first}});
        vkAcquireNextImageKHR(device, chain, FOREVER, 0, ready, &again);
        EXPECT(again == first);
        if ({has_image_back:d}) vkWaitForFences(device, 1, &ready, 1, FOREVER);
        drop(it), exit(0);"""
    options = {"driver": "swiftshader", "loader": "new", "sanitize": True}
    outcome = lab.trace(body, top=WORK, before=leaky_apps.HEADLESS, **options)
    assert own_rules(outcome) == (set() if has_image_back else BOTH)


@pytest.mark.parametrize(
    ("usage", "kind", "record", "is_found"),
    [
        ("USE(TRANSFER_SRC)", 1, "other.buffer, it.buffer", True),
        ("USE(STORAGE_BUFFER)", 1, "other.buffer, it.buffer", True),
        ("USE(TRANSFER_SRC)", 1, "it.buffer, other.buffer", False),
        ("USE(TRANSFER_SRC)", 2, "other.buffer, it.buffer", False),
        ("USE(VERTEX_BUFFER)", 3, "other.buffer, it.buffer", False),
    ],
    ids=["both ways", "storage", "upload", "cached", "upload to the device's memory"],
)
def test_a_readback_is_known_by_the_copy(lab, usage, kind, record, is_found):
    body = f"""
        struct thing other = buffer_thing(USE(TRANSFER_SRC) | USE(TRANSFER_DST));
        struct thing it = {{buffer_for(4 * KiB, USE(TRANSFER_DST) | {usage}), .memory = allocate(4 * KiB, {kind})}};
        vkBindBufferMemory(device, it.buffer, it.memory, 0);
        EXPECT(map(it.memory, 0, VK_WHOLE_SIZE));
        VkCommandBuffer commands = new_command_buffer(new_command_pool());
        begin(commands), vkCmdCopyBuffer(commands, {record}, 1, &(VkBufferCopy){{0, 0, 64}}), run(commands);
        exit(0);"""
    outcome = lab.trace(body, top=WORK, profile="discrete", sanitize=True)
    assert ("readback-uncached" in outcome.rules) == is_found


@pytest.mark.parametrize(
    ("body", "script"),
    [("abort();", ""), ("end_frame();", "IN(vkQueueSubmit) call->result = VK_ERROR_DEVICE_LOST;")],
    ids=["crash", "lost device"],
)
def test_the_report_suggests_it_unless_it_was_on(lab, body, script):
    app = lab.build(body, script=script)
    off, on = (lab.run(app, driver="test", sanitize=setting).path for setting in (False, True))
    assert "--sanitize" in lab.cli("report", off).stdout
    assert "--sanitize" not in lab.cli("report", on).stdout
