"""Resources that start afresh in each frame, and whose contents are never live together."""

from tests.waste.apps import SCREEN, SIZE, Judged, about, cases, check_mending, check_needed, game

STEPS = """
    Thing steps[3];
    REPEAT(3) steps[i] = BAD || !i ? {made} : steps[0]; // guilty
    FRAMES(12) REPEAT(3) {write}, show(steps[i])"""

SHAREABLE = {
    "cleared images": ("image(TARGET)", "paint(steps[i])"),
    "targets of passes": (
        "viewed(image(TARGET))",
        "afresh(steps[i]), pass(ATTACHED(steps[i], CLEAR, STORE), NULL)",
    ),
    "filled buffers": ("buffer(0)", "overwrite(steps[i])"),
}


@cases(("made", "write"), SHAREABLE)
def test_one_would_do(lab, made, write):
    finding = check_mending(lab, game(lab, STEPS.format(made=made, write=write)), "shareable")
    assert finding["bytes"] == about(2 * SIZE)


def test_a_shader_that_writes_a_whole_buffer_starts_it_afresh(lab):
    body = """
        Thing pair[2];
        REPEAT(2) pair[i] = BAD || !i ? buffer(USE(STORAGE_BUFFER)) : pair[0]; // guilty
        compute_with(STORAGE_BUFFER, pair[0]);
        FRAMES(4) compute(SIZE / 16 / 64), show(pair[0]), overwrite(pair[1]), show(pair[1])"""
    comp = """layout(local_size_x = 64) in;
        layout(binding = 0) buffer Particles { vec4 particles[]; };
        void main() { particles[gl_GlobalInvocationID.x] = vec4(1); }"""
    assert check_mending(lab, game(lab, body, comp=comp), "shareable")["bytes"] == about(SIZE)


def test_the_ends_of_a_chain_could_be_aliases(lab):
    body = """
        Thing chain[3];
        REPEAT(3) chain[i] = (Thing){new_buffer(SIZE)}; // guilty
        REPEAT(3) {
            chain[i].memory = BAD || i < 2 ? allocate(SIZE, 0) : chain[0].memory;
            vkBindBufferMemory(device, chain[i].buffer, chain[i].memory, 0);
            NAME(BUFFER, chain[i].buffer, ((char *[]){"first", "middle", "last"})[i]);
        }
        FRAMES(12) overwrite(chain[0]), copy_all(chain[0], chain[1]), copy_all(chain[1], chain[2]), show(chain[2])"""
    finding = check_mending(lab, game(lab, body), "shareable")
    assert (finding["bytes"], sorted(finding["names"])) == (SIZE, ["first", "last"])


LIVE_TOGETHER = {
    "history that the next frame reads": """
        Thing history = image(TARGET), bloom = image(TARGET);
        paint(history);
        FRAMES(12) paint(bloom), show(bloom), show(history), paint(history)""",
    "an overlap in one frame": """
        Thing a = buffer(0), b = buffer(0);
        FRAMES(30) {
            overwrite(a), show(a), overwrite(b), show(b);
            if (frame == 17) show(a);
        }""",
    "the source and the target of a copy": """
        Thing from = buffer(0), to = buffer(0);
        FRAMES(12) overwrite(from), copy_all(from, to), show(to)""",
    "buffers that are filled only in part": """
        Thing pair[] = {buffer(0), buffer(0)};
        REPEAT(2) overwrite(pair[i]);
        FRAMES(12) REPEAT(2) fill(pair[i], 4, SIZE - 4), show(pair[i])""",
    "results that the host reads after the frame": """
        Thing pair[] = {buffer_in(ON_HOST, SIZE, COPIED), buffer_in(ON_HOST, SIZE, COPIED)};
        FRAMES(6) {
            REPEAT(2) overwrite(pair[i]), show(pair[i]);
            next_frame();
            REPEAT(2) EXPECT(map(pair[i].memory, 0, SIZE)[0] == 7), unmap(pair[i].memory);
        }""",
    "a stencil that is kept while its depth starts afresh": """
        Thing pair[2];
        VkImageSubresourceRange stencil = {VK_IMAGE_ASPECT_STENCIL_BIT, 0, 1, 0, 1};
        VkBufferImageCopy corner = {0, 0, 0, {VK_IMAGE_ASPECT_STENCIL_BIT, 0, 0, 1}, {0}, {16, 16, 1}};
        REPEAT(2) {
            pair[i] = image(COPIED, .format = VK_FORMAT_D32_SFLOAT_S8_UINT);
            afresh_as(pair[i], VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT);
            vkCmdClearDepthStencilImage(commands, pair[i].image, GENERAL, &(VkClearDepthStencilValue){1, 1}, 1, &stencil);
        }
        FRAMES(12) REPEAT(2) {
            afresh_as(pair[i], VK_IMAGE_ASPECT_DEPTH_BIT);
            vkCmdCopyImageToBuffer(commands, pair[i].image, GENERAL, screen.buffer, 1, &corner), barrier();
        }""",
    "barriers whose layouts are both left undefined": """
        Thing pair[] = {image(TARGET), image(TARGET)};
        REPEAT(2) paint(pair[i]);
        FRAMES(12) REPEAT(2) {
            VkImageMemoryBarrier2 same = {TYPE(IMAGE_MEMORY_BARRIER_2), .image = pair[i].image, .subresourceRange = *COLOUR};
            vkCmdPipelineBarrier2(commands, &(VkDependencyInfo){TYPE(DEPENDENCY_INFO), .imageMemoryBarrierCount = 1, &same});
            show(pair[i]);
        }""",
    "two attachments of a pass that follows a dispatch": """
        Thing colour = viewed(image(TARGET)), depth = image(IMAGE_USE(DEPTH_STENCIL_ATTACHMENT), .format = VK_FORMAT_D32_SFLOAT);
        depth = viewed_as(depth, VK_FORMAT_D32_SFLOAT, VK_IMAGE_ASPECT_DEPTH_BIT), compute_with(STORAGE_BUFFER, screen);
        FRAMES(12) {
            afresh(colour), afresh_as(depth, VK_IMAGE_ASPECT_DEPTH_BIT), compute(1);
            pass(ATTACHED(colour, CLEAR, DONT_CARE), ATTACHED(depth, CLEAR, DONT_CARE));
        }""",
    "images whose other layer is kept": """
        Thing pair[] = {image(TARGET, .arrayLayers = 2), image(TARGET, .arrayLayers = 2)};
        FRAMES(12) REPEAT(2) paint(pair[i]), show(pair[i])""",
}


@cases("body", LIVE_TOGETHER)
def test_both_are_needed(lab, body):
    before = "features13.synchronization2 = features.separateDepthStencilLayouts = 1;"
    check_needed(lab, game(lab, body, before=before, comp="void main() {}"))


def test_work_on_two_queues_may_overlap(lab):
    body = """
        Thing pair[] = {buffer(0), buffer(0)}; // guilty
        FRAMES(12) vkGetDeviceQueue(device, 0, BAD ? 0 : frame % 2, &queue), overwrite(pair[frame % 2]), show(pair[frame % 2])"""
    app = game(lab, body)
    Judged(lab, app, "bad", driver="test").only("shareable")
    check_needed(lab, app, driver="test")


def test_a_shader_that_writes_one_word_keeps_the_rest(lab):
    body = """
        Thing totals = buffer(USE(STORAGE_BUFFER)), scratch = buffer(0);
        overwrite(totals), compute_with(STORAGE_BUFFER, totals);
        FRAMES(12) compute(1), show(totals), overwrite(scratch), show(scratch)"""
    comp = f"{SCREEN} layout(binding = 0) buffer Totals {{ uint totals[]; }}; void main() {{ totals[0] = 1; }}"
    check_needed(lab, game(lab, body, comp=comp))


def test_a_target_cannot_share_with_what_its_draws_sample(lab):
    body = """
        Thing shadows = viewed(image(TEXTURE)), lit = viewed(image(TARGET));
        lay_out(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, STORAGE), put_whole(0, 0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, shadows);
        FRAMES(12) {
            paint(shadows), bind_graphics(STAGE(VERTEX, VERT), 16, 0), end_pass();
            vkCmdBindVertexBuffers(commands, 0, 1, &screen.buffer, &(VkDeviceSize){0});
            vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, program_layout, 0, 1, sets, 0, NULL);
            afresh(lit), open_pass(ATTACHED(lit, CLEAR, STORE), NULL), vkCmdDraw(commands, 3, 1, 0, 0), end_pass();
            show(lit);
        }"""
    vert = """#extension GL_EXT_samplerless_texture_functions : require
        layout(binding = 0) uniform texture2D shadows;
        layout(location = 0) in vec4 corner;
        void main() { gl_Position = corner + texelFetch(shadows, ivec2(0), 0); }"""
    check_needed(lab, game(lab, body, vert=vert))
