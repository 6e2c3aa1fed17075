"""What a sub-allocator does with its blocks, and who is charged with them."""

from tests.findings.reported import in_engine, report_on

MiB = 1 << 20

SCRATCH = """APART void blur(void) {
    struct thing scratch = make_buffer(%s, VERTICES); // guilty
    discard(&scratch);
}"""


def test_a_forgotten_sub_allocation_is_fragmentation(lab):
    body = "REPEAT(200) forgets_pages = 1, blur(), forgets_pages = 0, draw(1);"
    reported = in_engine(lab, body, SCRATCH % "256 * KiB")
    finding = reported.first("fragmentation")
    assert reported.serious == [finding]
    assert finding["summary"].startswith("Blocks grow from 8 MiB to ")
    assert finding["bytes"] > 45 * MiB


def test_blocks_that_a_few_survivors_keep_are_mostly_empty(lab):
    body = """REPEAT(80) {
            KEEP(make_buffer(PAGE, VERTICES)); // guilty
            KEEP(make_buffer(8 * MiB - PAGE, VERTICES));
        }
        draw(5);
        REPEAT(80) discard(&next[-1 - 2 * i]);
        draw(100);"""
    reported = in_engine(lab, body)
    finding = reported.first("fragmentation")
    assert (finding["severity"], "held at most" in finding["summary"]) == ("warning", True)


def test_whoever_opens_a_block_is_not_charged_with_it(lab):
    top = "APART void terrain(void) { KEEP(make_buffer(3 * MiB, VERTICES)); } // guilty"
    reported = in_engine(
        lab, "REPEAT(8) KEEP(make_buffer(7 * PAGE, STAGING)), terrain(); draw(10);", top
    )
    occupancy = reported.report["occupancy"]
    assert (occupancy["holders"][0]["bytes"], occupancy["holders"][0]["location"]["function"]) == (
        24 * MiB,
        "terrain",
    )
    assert (reported.report["sites"][0]["site"], reported.report["sites"][0]["bytes_at_peak"]) == (
        "make_buffer < terrain < main",
        24 * MiB,
    )
    assert occupancy["usages"]["textures"] == 3 * MiB
    assert occupancy["heaps"] == [
        {
            "heap": 0,
            "allocated": reported.metrics["device.peak_bytes"],
            "occupied": reported.metrics["resources.peak_bytes"],
        }
    ]
    failure = lab.cli(
        "check --max device.peak_bytes=1MiB", reported.outcome.path
    ).stdout.splitlines()[2]
    assert failure.startswith(f"    - +24 MiB at terrain ({lab.line_of('guilty')}")


def test_blocks_that_are_never_freed_are_one_leak_at_the_allocator(lab):
    reported = report_on(
        lab,
        "load_scene(), load_scene(); while (next > held) discard(--next);",
        '#include "engine.h"',
    )
    (finding,) = reported.findings
    assert (finding["kind"], finding["bytes"], finding["location"]["function"]) == (
        "leak",
        16 * MiB,
        "new_block",
    )


def staging(batch):
    return f"""frees_empty_blocks = 1, draw(40);
        for (int done = 0; done < 32; done += {batch}) {{
            struct thing uploads[{batch}];
            REPEAT({batch}) KEEP(picture(512));
            REPEAT({batch}) uploads[i] = make_buffer(MiB, STAGING); // guilty
            end_frame();
            REPEAT({batch}) discard(&uploads[i]);
        }}
        draw(60);"""


def test_staging_that_is_all_alive_at_once_is_a_spike(lab):
    finding = in_engine(lab, staging(32)).first("spike")
    assert (finding["severity"], finding["count"], finding["bytes"]) == ("note", 32, 32 * MiB)
    assert "staging: 32 buffers, alive for 1 frame" in finding["summary"]
    assert "spike" not in [finding["kind"] for finding in in_engine(lab, staging(2)).findings]


def test_a_block_that_is_freed_as_soon_as_it_is_empty_thrashes(lab):
    top = SCRATCH % "7 * MiB"
    reported = in_engine(lab, "frees_empty_blocks = 1; REPEAT(50) blur(), draw(1);", top)
    (finding,) = reported.findings
    assert (finding["kind"], finding["severity"], finding["count"]) == ("thrash", "note", 50)
    made, freed = finding["details"]
    assert (lab.line_of("guilty") in made, "discard (engine.h:" in freed) == (True, True)
    assert in_engine(lab, "REPEAT(50) blur(), draw(1);", top).findings == []


def test_much_that_is_mapped_at_once(lab):
    body = "REPEAT(5) { VkDeviceMemory m = allocate(128 * MiB, 0); map(m, 0, VK_WHOLE_SIZE); %s } // guilty\nexit(0);"
    finding = report_on(lab, body % "").first("mapped")
    assert (finding["severity"], finding["count"], finding["bytes"]) == ("note", 5, 640 * MiB)
    assert report_on(lab, body % "unmap(m);").findings == []


def test_a_few_named_resources_that_keep_some_of_the_blocks_are_the_line(lab):
    top = "APART void load(size_t size, const char *name) { KEEP(make_buffer(size, VERTICES)), NAME(BUFFER, next[-1].buffer, name); } // guilty"
    body = """load(2 * MiB, "terrain");
        REPEAT(20) load(4 * MiB, "terrain");
        REPEAT(24) load(PAGE, "collider"), load(8 * MiB - PAGE, "cell");
        draw(5);
        REPEAT(24) discard(&next[-1 - 2 * i]);
        draw(100);"""
    finding = in_engine(lab, body, top).first("fragmentation", marker=None)
    assert (finding["severity"], finding["names"]) == ("warning", ["collider"])
    assert finding["details"][0].startswith("24 resources (1.5 MiB) from that line keep 1")


def test_a_spike_is_seen_under_windows(lab):
    body = """VkDeviceMemory chunks[2];
        VkBuffer windows[2], uploads[12];
        REPEAT(20) end_frame();
        REPEAT(2) {
            vkBindBufferMemory(device, windows[i] = new_buffer(16 * MiB), chunks[i] = allocate(16 * MiB, 0), 0);
            for (int n = 0; n < (i ? 0 : 12); n++) vkBindBufferMemory(device, uploads[n] = new_buffer(MiB), chunks[0], n * MiB); // guilty
            end_frame();
            for (int n = 0; n < (i ? 0 : 12); n++) DESTROY(Buffer, uploads[n]);
        }
        REPEAT(100) end_frame();
        exit(0);"""
    assert report_on(lab, body).first("spike")["bytes"] == 12 * MiB
