"""Resources that were given the same bytes, and are only read."""

from tests.waste.apps import SCREEN, SIZE, Judged, about, cases, check_mending, check_needed, game

COPIES = """
    Thing copies[3];
    int count = BAD ? 3 : 1;
    REPEAT(count) copies[i] = {made}; // guilty
    {give};
    FRAMES(30) REPEAT(count) show(copies[i])"""
LOADED = "REPEAT(count) load(copies[i], 1)"

DUPLICATES = {
    "meshes": ("buffer(USE(VERTEX_BUFFER))", LOADED),
    "textures": ("image(TEXTURE)", LOADED),
    "through one unmapped staging buffer": (
        "buffer(USE(STORAGE_BUFFER))",
        """Thing staging = staging_buffer();
        REPEAT(count) write_to(staging, 1), unmap(staging.memory), copy_all(staging, copies[i]), next_frame();
        drop(staging)""",
    ),
    "written through mappings that ended": (
        "buffer_in(ON_HOST, SIZE, COPIED | USE(VERTEX_BUFFER))",
        "REPEAT(count) write_to(copies[i], 1), unmap(copies[i].memory)",
    ),
}


@cases(("made", "give"), DUPLICATES)
def test_one_would_do(lab, made, give):
    finding = check_mending(lab, game(lab, COPIES.format(made=made, give=give)), "duplicate")
    assert finding["bytes"] == about(2 * SIZE)


def test_the_trace_holds_none_of_the_apps_bytes(lab):
    judged = Judged(lab, game(lab, COPIES.format(made="buffer(0)", give=LOADED)), "bad")
    judged.only("duplicate")
    stored = b"".join(file.read_bytes() for file in lab.folder.glob("*.db*"))
    assert b"SQLite" in stored
    assert b"own secret" not in stored
    assert b"own secret".hex().encode() not in stored.lower()


PAIR = """
    Thing a = {made}, b = {made}, staging = staging_buffer();
    char *bytes = write_to(staging, 1);
    {give};
    next_frame(), drop(staging);
    FRAMES(30) show(a), show(b)"""

DIFFERENT = {
    "one byte differs": (
        "buffer(0)",
        "copy_all(staging, a), next_frame(), bytes[SIZE / 2 + 77]++, copy_all(staging, b)",
    ),
    "the last byte changes between recording and submitting": (
        "buffer(0)",
        "copy_all(staging, a), next_frame(), copy_all(staging, b), bytes[SIZE - 1]++",
    ),
    "a byte changes while the copy waits for the host": (
        "buffer(0)",
        """VkSemaphore ready = new_timeline(0);
        copy_all(staging, a), next_frame(), copy_all(staging, b), vkEndCommandBuffer(commands);
        enqueue(queue, (struct batch){commands, .waits = {ready, 1}});
        bytes[0]++, raise_to(ready, 1), vkQueueWaitIdle(queue), begin(commands)""",
    ),
    "the device changes the source between the copies": (
        "buffer(0)",
        """Thing relay = buffer_in(ON_HOST, SIZE, COPIED);
        write_to(relay, 2), copy_all(relay, a), copy_all(staging, relay), copy_all(relay, b), next_frame(), drop(relay)""",
    ),
    "the place in the image differs": (
        "image(TEXTURE)",
        "copy_rows(staging, a, 0, SIDE - 1), copy_rows(staging, b, 1, SIDE - 1)",
    ),
    "the device writes one later": (
        "buffer(0)",
        "copy_all(staging, a), copy_all(staging, b), next_frame(), show(a), show(b), fill(b, 0, 4)",
    ),
    "the host writes one later": (
        "buffer_in(ON_HOST, SIZE, COPIED)",
        """copy_all(staging, a), copy_all(staging, b), show(a), show(b), next_frame();
        map(b.memory, 0, SIZE)[0]++, unmap(b.memory)""",
    ),
    "shader-writable buffers start as zeros": (
        "buffer(USE(STORAGE_BUFFER))",
        "memset(bytes, 0, SIZE), copy_all(staging, a), copy_all(staging, b)",
    ),
}


@cases(("made", "give"), DIFFERENT)
def test_both_are_needed(lab, made, give):
    check_needed(lab, game(lab, PAIR.format(made=made, give=give)))


def test_a_gpus_uncached_memory_is_not_read(lab):
    """The test driver copies nothing, so only the layer could touch the protected pages."""
    body = """
        Thing staging = buffer_in(ON_HOST | (BAD ? MEMORY(HOST_CACHED) : 0), SIZE, USE(TRANSFER_SRC)), copies[2];
        char *bytes = write_to(staging, 1);
        if (!BAD) mprotect(bytes, SIZE, PROT_NONE);
        REPEAT(2) copies[i] = buffer(0), copy_all(staging, copies[i]); // guilty
        next_frame(), unmap(staging.memory), drop(staging);
        FRAMES(30) REPEAT(2) show(copies[i])"""
    app = game(lab, body, top="#include <sys/mman.h>\n")
    assert Judged(lab, app, "bad", driver="test").only("duplicate")["bytes"] == SIZE
    assert check_needed(lab, app, driver="test").unjudged("uncached") >= SIZE


def test_inputs_that_a_shader_changes_in_place_are_both_needed(lab):
    body = """
        Thing pair[2];
        REPEAT(2) {
            pair[i] = buffer_in(ON_HOST, SIZE, COPIED | USE(STORAGE_BUFFER));
            write_to(pair[i], 1), unmap(pair[i].memory);
            fill(screen, 0, 4), compute_with(STORAGE_BUFFER, pair[i]), compute(1), next_frame();
        }
        FRAMES(30) REPEAT(2) show(pair[i])"""
    comp = f"{SCREEN} layout(binding = 0) buffer Data {{ uint sum; }}; void main() {{ sum += result[0]; }}"
    check_needed(lab, game(lab, body, comp=comp))


def test_textures_are_duplicates_only_if_their_mips_are_made_alike(lab):
    body = """
        Thing pair[2];
        VkImageBlit halve = {{1, 0, 0, 1}, {{0}, {SIDE, SIDE, 1}}, {1, 1, 0, 1}, {{0}, {SIDE / 2, SIDE / 2, 1}}};
        REPEAT(2) {
            pair[i] = image(TEXTURE, .mipLevels = 2), load(pair[i], 1); // guilty
            vkCmdBlitImage(commands, pair[i].image, GENERAL, pair[i].image, GENERAL, 1, &halve, BAD ? VK_FILTER_LINEAR : i);
        }
        FRAMES(30) REPEAT(2) show(pair[i])"""
    app = game(lab, body)
    Judged(lab, app, "bad").only("duplicate")
    check_needed(lab, app)


def test_a_gpus_memory_is_not_mapped_for_a_digest(lab):
    body = """
        Thing staging = buffer_in(ON_HOST | MEMORY(HOST_CACHED), SIZE, USE(TRANSFER_SRC)), copies[2];
        write_to(staging, 1), unmap(staging.memory);
        REPEAT(2) copies[i] = buffer(0), copy_all(staging, copies[i]);
        next_frame(), drop(staging);
        FRAMES(30) REPEAT(2) show(copies[i])"""
    assert check_needed(lab, game(lab, body), driver="test").unjudged("no longer mapped") >= SIZE
