"""The tree of owners, and the line to look at, from the stacks' own evidence."""

import json

import pytest

from tests.findings.reported import Reported, in_engine, report_on

KiB, MiB = 1 << 10, 1 << 20

# No name gives a helper away, and only one caller reaches each of the inner two.
LAYERS = """
    void xy_on_device(size_t size) { vkBindBufferMemory(device, new_buffer(size), allocate(size, 0), 0); }
    void xy_backend(size_t size) { xy_on_device(size); }
    void xy_tensors(size_t size) { xy_backend(size); }
    void xy_context(size_t size) { xy_tensors(size); }
    void weights(void) { xy_context(WEIGHTS * MiB); }
    void history(void) { xy_context(8 * MiB); }
    void graph(void) { xy_backend(20 * MiB); }
"""


def outline(branches):
    return [
        (b["look"] or b["location"]["function"], b["bytes"] >> 20, *outline(b["branches"]))
        for b in branches
    ]


def layered(lab, weights):
    body = "weights(), history(), graph(), end_frame(), exit(0);"
    return report_on(lab, body, LAYERS, flags=[f"-DWEIGHTS={weights}"])


def test_it_opens_where_the_bytes_divide_behind_helpers_of_any_depth(lab):
    reported = layered(lab, 6)
    assert outline(reported.report["owners"]["device"]) == [
        ("xy_backend", 34, ("graph", 20), ("xy_context", 14, ("history", 8), ("weights", 6)))
    ]
    holders = reported.report["occupancy"]["holders"]
    assert [(h["location"]["function"], h["bytes"] >> 20) for h in holders] == [
        ("graph", 20),
        ("history", 8),
        ("weights", 6),
    ]
    for text in (reported.text(), reported.text("--at", "end")):
        assert "         8 MiB      1 buffer from history (app.c:" in text


def test_a_helper_with_one_large_caller_hides_none_of_the_small_ones(lab):
    assert outline(layered(lab, 800).report["owners"]["device"]) == [
        ("weights", 800),
        ("graph", 20),
        ("history", 8),
    ]


def test_one_line_is_split_by_the_pattern_of_its_names(lab):
    top = """APART void load(const char *folder, int number, int side) {
        char name[40];
        sprintf(name, "art/%s/%d.png", folder, number);
        KEEP(picture(side)), NAME(IMAGE, next[-1].image, name);
    }"""
    body = 'REPEAT(12) load(i % 3 ? "maps" : "faces", i, i % 3 ? 512 : 1024); draw(1);'
    images = in_engine(lab, body, top).report["owners"]["device"][0]
    assert outline(images["branches"][:1]) == [
        (
            "load",
            24,
            ("named art/faces/…, 1024 × 1024 R8G8B8A8_UNORM", 16),  # noqa: RUF001
            ("named art/maps/…, 512 × 512 R8G8B8A8_UNORM", 8),  # noqa: RUF001
        )
    ]


THREAD = """
    APART void fences(void) { REPEAT(2) MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO)); }
    APART void semaphore(void) { MAKE(Semaphore, NULL, TYPE(SEMAPHORE_CREATE_INFO)); }
    APART void event(void) { MAKE(Event, NULL, TYPE(EVENT_CREATE_INFO)); }
    APART void *renderer(void *unused) { fences(), semaphore(), event(); return unused; }
    APART void *one_entry(void *unused) { renderer(unused); return (void *)1; }
    APART void *other_entry(void *unused) { renderer(unused); return (void *)2; }
"""


@pytest.mark.parametrize("symbols", ["-s", "-g"])
def test_the_places_in_a_thread_are_apart_and_none_is_its_entry(lab, symbols):
    body = """pthread_t thread;
        pthread_create(&thread, NULL, one_entry, NULL), pthread_join(thread, NULL);
        pthread_create(&thread, NULL, other_entry, NULL), pthread_join(thread, NULL);"""
    app = lab.build(body, top='#include "engine.h"\n' + THREAD, flags=[symbols])
    findings = Reported(lab, lab.run(app)).findings
    assert sorted(finding["summary"].partition(" were")[0] for finding in findings) == [
        "2 events",
        "2 semaphores",
        "4 fences",
    ]
    assert [f["location"]["function"] for f in findings] == [
        f["stack"][0]["function"] for f in findings
    ]


def test_the_line_that_runs_every_command_is_not_the_line(lab):
    top = """APART void upload(void) { KEEP(make_buffer(4 * PAGE, STAGING)); } // guilty
        APART void stream(void) { upload(), discard(--next); }
        APART void blur(void) { DESTROY(Sampler, new_sampler()); }
        void (*volatile commands[])(void) = {upload, stream, blur};
        APART void frame(void) { REPEAT(3) commands[i](); draw(1); }"""
    in_engine(lab, "REPEAT(40) frame();", top).first("growth")


def test_the_drivers_host_memory_is_charged_to_the_line_that_made_its_object(lab):
    body = """VkDescriptorPoolSize size = {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1 << 16};
        VkDescriptorPool pool = MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), .maxSets = 1, .poolSizeCount = 1, .pPoolSizes = &size); // guilty
        end_frame(), MARK("m"), DESTROY(DescriptorPool, pool);"""
    reported = report_on(lab, body, driver="swiftshader")
    at_mark = json.loads(lab.cli("report --json --at m", reported.outcome.path).stdout)
    for first in (reported.report["owners"]["host"][0], at_mark["owners"]["host"][0]):
        assert first["host_bytes"] > 16 * MiB
        assert f"{first['location']['line']})" in lab.line_of("guilty")
    assert f"MiB  at main ({lab.line_of('guilty')}" in reported.text()
