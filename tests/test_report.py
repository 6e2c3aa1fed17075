"""From "memory keeps rising" to the line, in the terminal, JSON, a diff and Perfetto."""

import gzip
import json
from collections import Counter

import pytest
from perfetto.protos.perfetto.trace import perfetto_trace_pb2 as perfetto

from tests.support import leaky_apps

FAULTS = {
    "VkCommandBuffer": {"body": leaky_apps.COMMAND_BUFFERS},
    "VkDescriptorSet": {"body": leaky_apps.DESCRIPTOR_SETS},
    "VkDeviceMemory": {"body": leaky_apps.TEXTURE, "top": leaky_apps.TEXTURE_TOP},
    "VkSwapchainKHR": {
        "body": leaky_apps.SWAPCHAINS,
        "before": leaky_apps.HEADLESS,
        "driver": "swiftshader",
        "loader": "new",
    },
}

HEADLINES = {
    "VkCommandBuffer": "warning growth: 60 more command buffers in 60 steps",
    "VkDescriptorSet": "warning growth: 60 more descriptor sets in 60 steps",
    "VkDeviceMemory": "error leak: 59 allocations, 59 images and 59 image views (3.69 MiB)",
    "VkSwapchainKHR": "error leak: 11 swapchains were never destroyed",
}

HOSTILE = "</script><img src=x onerror=alert(1)>[red]\\033[2J"
POOLED = f"""
    VkDeviceMemory block = allocate(MiB, 0);
    VkBuffer buffers[3] = {{new_buffer(256 * KiB), new_buffer(128 * KiB), new_buffer(64 * KiB)}};
    NAME(DEVICE_MEMORY, block, "{HOSTILE}"), NAME(BUFFER, buffers[0], "{HOSTILE}");
    NAME(BUFFER, buffers[1], "indices");
    vkBindBufferMemory(device, buffers[0], block, 0);
    vkBindBufferMemory(device, buffers[1], block, 512 * KiB);
    vkBindBufferMemory(device, buffers[2], block, 512 * KiB);
    map(block, 0, 0);
    REPEAT(3) DESTROY(Buffer, buffers[i]);
"""


def report(lab, outcome):
    return json.loads(lab.cli("report --json", outcome.path).stdout)


@pytest.mark.parametrize("kind", FAULTS)
def test_the_fault_is_at_the_top_with_its_type_and_line(lab, kind):
    outcome = lab.trace(**FAULTS[kind])
    heading, finding, place = lab.cli("report", outcome.path).stdout.splitlines()[3:6]
    assert heading == "Findings"
    assert finding.startswith(f"  {HEADLINES[kind]}")
    assert place.endswith(lab.line_of("guilty"))
    assert outcome.trace.metrics["growth.objects_per_frame"] > 0


def test_a_rebuilt_texture_shows_all_three_objects_with_bytes_and_names(lab):
    outcome = lab.trace(**FAULTS["VkDeviceMemory"])
    found = report(lab, outcome)
    assert {rise["type"] for rise in found["growth"]} == {
        "VkDeviceMemory",
        "VkImage",
        "VkImageView",
    }
    assert found["metrics"]["growth.device_bytes_per_frame"] == 65536
    assert found["metrics"]["growth.objects_per_frame"] == 3
    expected = {"count": 59, "bytes": 59 * 65536, "names": "minimap", "site": "rebuild < main"}
    assert expected.items() <= found["leaks"][0].items()


def test_loading_and_then_holding_steady_is_no_growth(lab):
    found = report(lab, lab.trace(leaky_apps.LOADS_THEN_HOLDS))
    assert (found["growth"], found["growth_elsewhere"]) == ([], None)
    assert not any(value for name, value in found["metrics"].items() if "growth" in name)
    assert found["churn"][0]["type"] == "VkDeviceMemory"


def test_a_command_buffer_that_is_never_reset_shows_as_host_growth(lab):
    outcome = lab.trace("""
        VkCommandBuffer commands = new_command_buffer(new_command_pool()); // guilty
        begin(commands);
        REPEAT(40) vkCmdSetLineWidth(commands, 1), end_frame();
        exit(0);
    """)
    (rise,) = report(lab, outcome)["growth"]
    assert (rise["type"], rise["objects"], rise["host_bytes"] > 0) == ("VkCommandBuffer", 0, True)
    assert rise["location"].endswith(lab.line_of("guilty"))


def test_what_fills_an_allocation_and_names_stay_text(lab):
    outcome = lab.trace(POOLED)
    (block,) = report(lab, outcome)["allocations"]
    assert [tenant["name"] for tenant in block["tenants"][1:]] == ["indices", None]
    assert block["unused"] == 640 * 1024
    printed = lab.cli("report", outcome.path).stdout
    assert "[red]\\x1b[2J" in printed
    assert "\x1b" not in printed + outcome.stderr


def test_a_report_never_replaces_a_trace(lab, cube):
    outcome = lab.cli("report --html", cube.path, cube.path)
    assert outcome.returncode == 2
    assert cube.path.read_bytes().startswith(b"SQLite")


def test_diff_names_the_site_across_a_rebuild_that_moved_its_line(lab):
    top = "void load(void) { allocate(%s, 0); }"
    old = lab.trace("load(); allocate(MiB, 0); exit(0);", top=top % "MiB")
    new = lab.trace("load(); allocate(MiB, 0); exit(0);", top="\n\n" + top % "3 * MiB")
    lines = lab.cli("diff", old.path, new.path).stdout.splitlines()
    at = lines.index("device.peak_bytes: 2 MiB -> 4 MiB (+100.0%)")
    assert lines[at + 1] == f"  +2 MiB at load ({lab.line_of('void load')}, in load < main"
    assert not lines[at + 2].startswith(" ")
    assert "No metric" in lab.cli("diff", old.path, old.path).stdout


def test_diff_counts_a_type_that_was_never_made_as_none(lab):
    app = lab.build("if (BAD) new_sampler(); exit(0);")
    difference = lab.cli("diff", lab.run(app).path, lab.run(app, "bad").path).stdout
    assert "objects.VkSampler.peak_count: 0 -> 1\n  +1 at" in difference


@pytest.mark.parametrize(
    ("name", "content"), [("old.db.gz", gzip.compress(b"")), ("CMakeLists.txt", b"project(a)")]
)
def test_a_page_replaces_no_archive_or_build_file(lab, cube, name, content):
    (lab.folder / name).write_bytes(content)
    assert lab.cli("report --html", name, cube.path).returncode == 2
    assert (lab.folder / name).read_bytes() == content


def test_thrash_gives_the_usual_size_and_a_limit_on_a_count_is_whole(lab):
    app = lab.build("REPEAT(BAD ? 100 : 70) release(allocate(i == 50 ? 600 * MiB : MiB, 0));")
    usual, more = lab.run(app), lab.run(app, "bad")
    assert "Memory of about 1 MiB is" in lab.cli("report", more.path).stdout
    failed = lab.cli("check", more.path, "--baseline", usual.path).stdout
    assert "device.allocations is 100, over the limit of 73 (" in failed


def test_diff_counts_violations(lab):
    app = lab.build(
        "VkDeviceMemory memory = allocate(1, 0); REPEAT(1 + 49 * BAD) unmap(memory); exit(0);"
    )
    difference = lab.cli("diff", lab.run(app).path, lab.run(app, "bad").path).stdout
    assert "unmap-not-mapped: 1 -> 50 times, in main" in difference


def test_perfettos_package_reads_the_export_back(lab, cube):
    assert lab.cli("export --perfetto cube.pftrace", cube.path).returncode == 0
    packets = perfetto.Trace.FromString((lab.folder / "cube.pftrace").read_bytes()).packet
    tracks = {p.track_descriptor.uuid: p.track_descriptor.name for p in packets}
    events = [p.track_event for p in packets if p.HasField("track_event")]

    def on(name):
        return [event for event in events if tracks[event.track_uuid] == name]

    assert max(e.counter_value for e in on("heap.0")) == cube.trace.metrics["heap.0.peak_bytes"]
    assert on("host.object")
    assert Counter(event.type for event in on("heap 0 allocations")) == {
        perfetto.TrackEvent.TYPE_SLICE_BEGIN: 5,
        perfetto.TrackEvent.TYPE_SLICE_END: 5,
    }
    assert "cb-wrong-thread" in [event.name for event in on("violations")]
