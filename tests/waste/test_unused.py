"""What no work used, or what was written and never read."""

from tests.waste.apps import (
    SCREEN,
    SIZE,
    Judged,
    about,
    cases,
    check_mending,
    check_needed,
    game,
    words,
)

UNUSED = {
    "a buffer": """
        if (BAD) buffer(0); // guilty
        play(30)""",
    "an image that is only in barriers": """
        Thing spare = BAD ? image(TEXTURE) : screen; // guilty
        FRAMES(30) if (BAD) afresh(spare)""",
    "a buffer whose commands are never submitted": """
        Thing spare = BAD ? buffer(0) : screen; // guilty
        if (BAD) show(spare), vkEndCommandBuffer(commands), begin(commands);
        play(30)""",
    "a buffer that is only filled": """
        Thing counters = BAD ? buffer(0) : screen; // guilty
        FRAMES(30) if (BAD) overwrite(counters)""",
    "a target that is only drawn to": """
        Thing picking = BAD ? viewed(image(TARGET)) : screen; // guilty
        FRAMES(30) if (BAD) afresh(picking), pass(ATTACHED(picking, CLEAR, STORE), NULL)""",
    "an allocation with nothing in it": """
        if (BAD) allocate(SIZE, 0); // guilty
        play(30)""",
    "a buffer in a block": """
        VkDeviceMemory block = block_of((1 + BAD) * SIZE);
        Thing mesh = buffer_at(block, 0, SIZE, "mesh");
        if (BAD) vkBindBufferMemory(device, new_buffer(SIZE), block, SIZE); // guilty
        overwrite(mesh);
        FRAMES(30) show(mesh)""",
}


@cases("body", UNUSED)
def test_it_need_not_be_made(lab, body):
    assert check_mending(lab, game(lab, body), "unused")["bytes"] == about(SIZE)


def test_an_asset_that_this_run_did_not_draw_is_worded_as_that(lab):
    body = """
        Thing hero = image(TEXTURE);
        Thing dragon = BAD ? image(TEXTURE) : hero; // guilty
        NAME(IMAGE, dragon.image, "dragon"), load(dragon, 1), load(hero, 2);
        FRAMES(30) show(hero)"""
    finding = check_mending(lab, game(lab, body), "unused")
    assert finding["names"] == ["dragon"]
    assert "this run" in words(finding).lower()


READS = {
    "vertices, indices and arguments": """
        Thing vertices = buffer(USE(VERTEX_BUFFER)), indices = buffer(USE(INDEX_BUFFER)), arguments = buffer(USE(INDIRECT_BUFFER));
        overwrite(vertices), overwrite(indices), overwrite(arguments), lay_out(STORAGE, STORAGE);
        FRAMES(30) {
            bind_graphics(STAGE(VERTEX, VERT), 16, 0);
            vkCmdBindVertexBuffers(commands, 0, 1, &vertices.buffer, &(VkDeviceSize){0});
            vkCmdBindIndexBuffer(commands, indices.buffer, 0, VK_INDEX_TYPE_UINT32);
            vkCmdDrawIndexedIndirect(commands, arguments.buffer, 0, 1, 0), end_pass();
        }""",
    "a blit": """
        Thing from = image(TEXTURE), to = image(TEXTURE);
        VkImageBlit corner = {{1, 0, 0, 1}, {{0}, {16, 16, 1}}, {1, 0, 0, 1}, {{0}, {16, 16, 1}}};
        overwrite(from), overwrite(to);
        FRAMES(30) vkCmdBlitImage(commands, from.image, GENERAL, to.image, GENERAL, 1, &corner, 0), barrier(), show(to)""",
    "a secondary command buffer": """
        Thing mesh = buffer(0);
        VkCommandBuffer inner;
        vkAllocateCommandBuffers(device, &(VkCommandBufferAllocateInfo){TYPE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, new_command_pool(), 1, 1}, &inner);
        vkBeginCommandBuffer(inner, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO),
            .pInheritanceInfo = &(VkCommandBufferInheritanceInfo){TYPE(COMMAND_BUFFER_INHERITANCE_INFO)}});
        vkCmdCopyBuffer(inner, mesh.buffer, screen.buffer, 1, &(VkBufferCopy){0, 0, KiB}), vkEndCommandBuffer(inner);
        overwrite(mesh);
        FRAMES(30) vkCmdExecuteCommands(commands, 1, &inner)""",
    "commands that are recorded once": """
        Thing mesh = buffer(0);
        overwrite(mesh), show(mesh), vkEndCommandBuffer(commands);
        REPEAT(30) enqueue(queue, (struct batch){commands}), vkQueueWaitIdle(queue)""",
}


@cases("body", READS)
def test_what_a_command_reads_is_needed(lab, body):
    vert = "layout(location = 0) in vec4 corner; void main() { gl_Position = corner; }"
    check_needed(lab, game(lab, body, vert=vert))


SHADER_READS = {
    "behind a branch": (
        "STORAGE_BUFFER",
        "buffer(USE(STORAGE_BUFFER))",
        "buffer Data { uint data[]; }; void main() { if (result[1] == 9) result[0] = data[result[2]]; }",
    ),
    "by an atomic": (
        "STORAGE_BUFFER",
        "buffer(USE(STORAGE_BUFFER))",
        "buffer Data { uint next; }; void main() { result[0] = atomicAdd(next, 1); }",
    ),
    "of a storage image": (
        "STORAGE_IMAGE",
        "viewed(image(TEXTURE | IMAGE_USE(STORAGE)))",
        "layout(rgba8) uniform image2D picture; void main() { result[0] = uint(imageLoad(picture, ivec2(0)).r); }",
    ),
}


@cases(("descriptor", "made", "code"), SHADER_READS)
def test_what_a_shader_may_read_is_needed(lab, descriptor, made, code):
    body = (
        f"Thing it = {made}; overwrite(it), compute_with({descriptor}, it); FRAMES(30) compute(1)"
    )
    check_needed(lab, game(lab, body, comp=f"{SCREEN} layout(binding = 0) {code}"))


def test_the_rest_of_an_allocation_that_was_rounded_up_is_unused(lab):
    body = """
        Thing particles = {new_buffer(5 * MiB)};
        vkBindBufferMemory(device, particles.buffer, allocate(BAD ? 8 * MiB : 5 * MiB, 0), 0); // guilty
        FRAMES(30) overwrite(particles), show(particles)"""
    assert check_mending(lab, game(lab, body), "unused")["bytes"] == 3 << 20


def test_a_buffer_that_only_spans_its_block_is_not_in_use(lab):
    body = """
        VkDeviceMemory block = allocate(16 * SIZE, 0);
        vkBindBufferMemory(device, new_buffer(16 * SIZE), block, 0);
        Thing spare = {.image = image_with(.extent = {SIDE, SIDE, 1}, .usage = TEXTURE)}; // guilty
        vkBindImageMemory(device, spare.image, block, 0), play(30)"""
    judged = Judged(lab, game(lab, body))
    assert judged.only("unused")["bytes"] == about(SIZE)
    assert judged.waste["in_use_bytes"] == about(2 * SIZE)
