"""Real memory for an attachment that is never loaded or stored."""

from tests.waste.apps import SIZE, about, cases, check_mending, check_needed, game, words

MOBILE = {"profile": "mobile"}

# The twin asks for lazy memory, if there is any.
ATTACHMENTS = """
    #define LAZILY (getenv("LAZY") && !BAD)
    #define attachment(use, ...) image_in(LAZILY ? MEMORY(LAZILY_ALLOCATED) : ON_DEVICE, \\
        .usage = IMAGE_USE(use) | LAZILY * IMAGE_USE(TRANSIENT_ATTACHMENT), __VA_ARGS__)
"""
DYNAMIC = """
    Thing colour = viewed(image(TARGET));
    Thing depth = attachment(DEPTH_STENCIL_ATTACHMENT, .format = VK_FORMAT_D32_SFLOAT); // guilty
    depth = viewed_as(depth, VK_FORMAT_D32_SFLOAT, VK_IMAGE_ASPECT_DEPTH_BIT);
    afresh(colour), afresh_as(depth, VK_IMAGE_ASPECT_DEPTH_BIT);
    FRAMES(10) {
        VkRenderingAttachmentInfo tested = *ATTACHED(depth, CLEAR, DONT_CARE);
        %s;
        pass(ATTACHED(colour, CLEAR, STORE), &tested), show(colour);
    }"""
MULTISAMPLED = """
    Thing colour = viewed(image(TARGET));
    Thing samples = viewed(attachment(COLOR_ATTACHMENT, .samples = 4)); // guilty
    afresh(colour), afresh(samples);
    FRAMES(10) pass(ATTACHED(samples, CLEAR, DONT_CARE, .resolveMode = VK_RESOLVE_MODE_AVERAGE_BIT, colour.view, GENERAL), NULL), show(colour)"""


def render_pass(depth_format, aspects):
    """It drops the depth, and asks to store the stencil."""
    return f"""
    VkFormat format = VK_FORMAT_{depth_format};
    Thing depth = viewed_as(attachment(DEPTH_STENCIL_ATTACHMENT, .format = format), format, {aspects}); // guilty
    VkAttachmentDescription described = {{0, format, 1, VK_ATTACHMENT_LOAD_OP_CLEAR, VK_ATTACHMENT_STORE_OP_DONT_CARE,
        VK_ATTACHMENT_LOAD_OP_CLEAR, VK_ATTACHMENT_STORE_OP_STORE, VK_IMAGE_LAYOUT_UNDEFINED, GENERAL}};
    VkRenderPass scene = MAKE(RenderPass, NULL, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 1, &described,
        1, &(VkSubpassDescription){{.pDepthStencilAttachment = &(VkAttachmentReference){{0, GENERAL}}}});
    VkFramebuffer targets = MAKE(Framebuffer, NULL, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, scene, 1, &depth.view, SIDE, SIDE, 1);
    FRAMES(10) {{
        vkCmdBeginRenderPass(commands, &(VkRenderPassBeginInfo){{TYPE(RENDER_PASS_BEGIN_INFO), NULL, scene, targets,
            {{{{0, 0}}, {{SIDE, SIDE}}}}, 1, &(VkClearValue){{0}}}}, VK_SUBPASS_CONTENTS_INLINE);
        vkCmdEndRenderPass(commands);
    }}"""


def real_bytes(judged):
    return judged.outcome.value(
        "SELECT sum(size) FROM device_allocations JOIN memory_types USING (device_id, memory_type) "
        "WHERE memory_types.flags NOT LIKE '%LAZILY%'"
    )


TRANSIENT = {
    "depth in dynamic rendering": (DYNAMIC % "", SIZE),
    "samples that are resolved": (MULTISAMPLED, 4 * SIZE),
    "depth in a render pass, with no stencil to store": (render_pass("D32_SFLOAT", 2), SIZE),
}


@cases(("body", "size"), TRANSIENT)
def test_it_could_have_lazy_memory(lab, body, size):
    app = game(lab, body, top=ATTACHMENTS)
    finding = check_mending(lab, app, "transient", held=real_bytes, env={"LAZY": "1"}, **MOBILE)
    assert finding["bytes"] == about(size)
    assert "TRANSIENT_ATTACHMENT" in words(finding)
    assert "LAZILY_ALLOCATED" in words(finding)


NEEDED = {
    "depth, where no memory is lazy": (DYNAMIC % "", {}),
    "depth that is stored, and that only its own pass reads": (
        DYNAMIC % "tested.storeOp = VK_ATTACHMENT_STORE_OP_STORE",
        {},
    ),
    "samples, where no memory is lazy": (MULTISAMPLED, {"profile": "discrete"}),
    "depth that one frame keeps for the next": (
        DYNAMIC
        % """if (frame == 6) tested.storeOp = VK_ATTACHMENT_STORE_OP_STORE;
        if (frame == 7) tested.loadOp = VK_ATTACHMENT_LOAD_OP_LOAD""",
        MOBILE,
    ),
    "a stencil that is stored": (render_pass("D24_UNORM_S8_UINT", 6), MOBILE),
}


@cases(("body", "options"), NEEDED)
def test_it_needs_real_memory(lab, body, options):
    check_needed(lab, game(lab, body, top=ATTACHMENTS), **options)
