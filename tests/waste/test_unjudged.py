"""What the device or the host possibly used is never waste, and the report says how much that is."""

from tests.findings.reported import place
from tests.waste.apps import SCREEN, SIZE, SWIFTSHADER, Judged, about, cases, check_needed, game


def check_unjudged(lab, app, word, **options):
    """The largest row has this word, and is about what the line marked "unknown" made."""
    rows = check_needed(lab, app, **options).waste["unjudged"]
    largest = max(rows, key=lambda row: row["bytes"])
    assert word in largest["reason"]
    assert largest["bytes"] == about(SIZE)
    assert place(largest) == lab.line_of("// unknown")


OUT_OF_SIGHT = {
    "a buffer whose address was taken": (
        "address",
        """Thing nodes = {buffer_for(SIZE, ANY_USE)}; // unknown
        vkBindBufferMemory(device, nodes.buffer, block_of(SIZE), 0), address_of(nodes)""",
    ),
    "exportable memory": (
        "export",
        """VkExternalMemoryBufferCreateInfo external = {TYPE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, FD};
        bound(Buffer, buffer, MAKE(Buffer, NULL, TYPE(BUFFER_CREATE_INFO), &external, 0, SIZE, COPIED), ON_DEVICE, EXPORTABLE); // unknown""",
    ),
    "imported memory": (
        "import",
        """VkImportMemoryHostPointerInfoEXT pages = {TYPE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL,
            VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT, aligned_alloc(64 * KiB, SIZE)};
        EXPECT(allocate_with(SIZE, 0, &pages)); // unknown""",
    ),
    "a buffer that is written, and read through its alias": (
        "same bytes",
        """VkDeviceMemory block = allocate(SIZE, 0);
        Thing written = {new_buffer(SIZE)}, read = {new_buffer(SIZE)}; // unknown
        vkBindBufferMemory(device, written.buffer, block, 0), vkBindBufferMemory(device, read.buffer, block, 0);
        overwrite(written), show(read)""",
    ),
    "a mapped buffer that the device wrote": (
        "map",
        """Thing results = buffer_in(ON_HOST, SIZE, COPIED); // unknown
        map(results.memory, 0, SIZE), overwrite(results)""",
    ),
    "a mapped buffer that the device never used": (
        "map",
        """Thing scratch = staging_buffer(); // unknown
        write_to(scratch, 1)""",
    ),
    "bytes that a later buffer takes over": (
        "same bytes",
        """VkDeviceMemory block = allocate(2 * SIZE, 0);
        Thing first = {new_buffer(SIZE)}, heir = {new_buffer(SIZE)}; // unknown
        vkBindBufferMemory(device, first.buffer, block, 0), overwrite(first);
        FRAMES(30);
        DESTROY(Buffer, first.buffer), vkBindBufferMemory(device, heir.buffer, block, 0);
        show(heir), next_frame(), exit(0)""",
    ),
    "memory that stays mapped after its buffer": (
        "map",
        """Thing results = buffer_in(ON_HOST, SIZE, COPIED); // unknown
        map(results.memory, 0, SIZE), overwrite(results), next_frame(), DESTROY(Buffer, results.buffer)""",
    ),
    "memory that is mapped only after its buffer": (
        "map",
        """Thing results = buffer_in(ON_HOST, SIZE, COPIED); // unknown
        overwrite(results), next_frame(), DESTROY(Buffer, results.buffer), map(results.memory, 0, SIZE)""",
    ),
    "mapped vertices, which the host may pick from": (
        "map",
        """Thing mesh = buffer_in(ON_HOST, SIZE, USE(TRANSFER_SRC) | USE(VERTEX_BUFFER)); // unknown
        write_to(mesh, 1), show(mesh), next_frame()""",
    ),
    "a mapped buffer that shaders could write": (
        "map",
        """Thing tensor = buffer_in(ON_HOST, SIZE, COPIED | USE(STORAGE_BUFFER)); // unknown
        write_to(tensor, 1), show(tensor), next_frame()""",
    ),
}


@cases(("word", "body"), OUT_OF_SIGHT)
def test_it_may_have_been_used(lab, word, body):
    check_unjudged(lab, game(lab, f"{body}\n; play(30)"), word)


def test_an_entry_of_a_bindless_table_may_have_been_used(lab):
    body = """
        Thing entry = buffer(USE(STORAGE_BUFFER)); // unknown
        elements = 4, binding_flags = VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT;
        compute_with(STORAGE_BUFFER, screen), put_whole(0, 3, STORAGE, entry);
        FRAMES(30) compute(1)"""
    comp = f"""{SCREEN} layout(binding = 0) buffer Entry {{ uint word; }} table[4];
        void main() {{ result[0] = table[0].word; }}"""
    app = game(lab, body, comp=comp, before="features.descriptorBindingPartiallyBound = 1;")
    check_unjudged(lab, app, "bindless", **SWIFTSHADER)


def test_a_buffer_that_was_read_back_is_idle_only_once_it_is_unmapped(lab):
    body = """
        Thing screenshot = buffer_in(ON_HOST, SIZE, COPIED); // guilty
        overwrite(screenshot), next_frame();
        EXPECT(map(screenshot.memory, 0, SIZE)[0] == 7);
        if (BAD) unmap(screenshot.memory);
        play(30)"""
    app = game(lab, body)
    assert check_needed(lab, app).unjudged("map") == about(SIZE)
    assert Judged(lab, app, "bad").only("idle")["bytes"] == SIZE


HOSTS_OWN = {
    "bare memory that it uses for a while": """
        VkDeviceMemory own = allocate(SIZE, type_with(ON_HOST));
        map(own, 0, SIZE);
        FRAMES(3);
        unmap(own), release(own), play(30)""",
    "staging that it maps again in each frame": """
        Thing staging = staging_buffer();
        write_to(staging, 1), unmap(staging.memory), show(staging);
        FRAMES(30) EXPECT(map(staging.memory, 0, SIZE)[0]), unmap(staging.memory)""",
}


@cases("body", HOSTS_OWN)
def test_what_the_host_uses_is_needed(lab, body):
    check_needed(lab, game(lab, body))


def test_the_room_in_a_buffer_that_work_never_reached_is_pointed_out(lab):
    body = """
        Thing ring = buffer(0); // unknown
        overwrite(ring);
        FRAMES(30) copy(ring, frame % 2 * KiB, KiB, screen)"""
    check_unjudged(lab, game(lab, body), "room to grow")
