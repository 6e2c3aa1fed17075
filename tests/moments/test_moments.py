"""`report --at` and `diff --from --to`."""

import json

import pytest

from tests.moments.apps import THUMBNAIL, TRADES, TRADES_TOP, game
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.views import Live

STEPS = """
    VkDeviceMemory kept = allocate(MiB, 0);
    end_frame(), usleep(20000), MARK("end"), MARK("a#2");
    VkDeviceMemory brief = allocate(4 * MiB, 0);
    usleep(20000), release(brief), MARK("a"), brief = allocate(2 * MiB, 0), MARK("a");
    end_frame(), release(kept), release(brief);
"""


def diff(lab, outcome, first, second):
    return json.loads(lab.cli("diff --json", outcome.path, "--from", first, "--to", second).stdout)


def at(lab, outcome, moment):
    return json.loads(lab.cli("report --json", outcome.path, "--at", moment).stdout)


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_one_diff_explains_a_leak_on_each_visit_to_the_menu(lab, detail):
    outcome = game(lab, "bad", detail=detail)
    printed = lab.cli("diff", outcome.path, "--from", "menu", "--to", "menu#2").stdout.splitlines()
    assert printed[4:6] == [
        "  warning growth: 1 more image and 1 more image view (256 KiB).",
        f"    at open_menu ({lab.line_of('guilty')}",
    ]
    found = diff(lab, outcome, "menu#2", "menu#4")
    (finding,) = (f for f in found["findings"] if f["severity"] != "note")
    assert (finding["count"], finding["bytes"]) == (4, 2 * THUMBNAIL)
    assert f"{finding['location']['line']})" in lab.line_of("guilty")
    stayed, went = (sum(line["count"] for line in found[side]) for side in ("stayed", "went"))
    assert stayed - went == found["to"]["totals"]["objects"] - found["from"]["totals"]["objects"]


def test_its_mended_twin_has_no_warning_though_things_were_replaced(lab):
    found = diff(lab, game(lab), "menu", "menu#3")
    assert [f for f in found["findings"] if f["severity"] != "note"] == []
    assert ["thumbnail"] in [line["names"] for line in found["stayed"]]


@pytest.mark.parametrize("arguments", [["bad"], []])
def test_watch_judges_as_a_diff_does(lab, arguments):
    outcome = game(lab, *arguments)
    watched = Live(TracedRun(outcome.trace)).findings["From menu#3 to menu#4"]
    found = diff(lab, outcome, "menu#3", "menu#4")["findings"]
    assert [(f.severity, f.summary) for f in watched] == [
        (f["severity"], f["summary"]) for f in found
    ]
    assert any(f.is_serious for f in watched) == bool(arguments)


def test_what_was_made_since_the_start_is_no_warning(lab):
    found = diff(lab, lab.trace(STEPS), "0s", "peak")["findings"]
    assert {finding["severity"] for finding in found} == {"note"}


def test_what_grows_without_more_objects_is_a_finding_too(lab):
    outcome = lab.trace("""
        VkCommandBuffer commands = new_command_buffer(new_command_pool()); // recorded
        VkDeviceMemory arena = 0;
        begin(commands);
        for (volatile int step = 0; step < 2; step++) {
            release(arena), arena = allocate(MiB << 2 * step, 0); // enlarged
            REPEAT(2000) vkCmdSetLineWidth(commands, 1);
            MARK("m");
        }
        exit(0);
    """)
    larger, host = diff(lab, outcome, "m", "m#2")["findings"]
    assert larger["summary"] == "What was replaced here grew by 3 MiB."
    assert f"{host['location']['line']})" in lab.line_of("// recorded")


def test_what_another_caller_frees_does_not_hide_a_gain(lab):
    outcome = lab.run(lab.build(TRADES, top=TRADES_TOP))
    larger, moved = diff(lab, outcome, "m", "m#2")["findings"]
    assert larger["summary"] == "What was replaced here grew by 64 MiB."
    assert moved["summary"].startswith("1 more allocation (1 MiB), but as many equal ones went")
    assert lab.line_of("// freed") in moved["summary"]
    assert f"{moved['location']['line']})" in lab.line_of("// leaked")


def test_a_block_that_is_replaced_by_a_larger_one_is_a_finding(lab):
    outcome = lab.trace("""
        for (volatile int step = 0; step < 2; step++) {
            VkDeviceMemory block = allocate(MiB << 4 * step, 0); // arena
            VkBuffer a = new_buffer(KiB), b = new_buffer(KiB);
            vkBindBufferMemory(device, a, block, 0), vkBindBufferMemory(device, b, block, KiB);
            MARK("m"), DESTROY(Buffer, a), DESTROY(Buffer, b), release(block);
        }
    """)
    (finding,) = diff(lab, outcome, "m", "m#2")["findings"]
    assert finding["summary"] == "Larger blocks (+15 MiB), with nothing more bound."
    assert lab.line_of("// arena") in finding["details"][0]


@pytest.mark.parametrize("detail", ["full", "summary"])
@pytest.mark.parametrize("death", ["SIGSEGV", "SIGKILL", "SIGINT"])
def test_the_end_of_an_app_that_died_is_its_last_event(lab, death, detail):
    app = lab.build(f'end_frame(), MARK("load"), allocate(8 * MiB, 0), raise({death});')
    lab.cli("run -o died.db --detail", detail, app)
    printed = lab.cli("diff died.db --from load").stdout
    assert "1 more allocation (8 MiB)" in printed
    assert f"was ended by {death}" in printed
    assert "8 MiB of device memory" in lab.cli("report died.db --at end").stdout


def test_a_diff_from_a_mark_after_the_last_frame_runs_to_the_last_event(lab):
    outcome = lab.trace('end_frame(), allocate(1, 0), MARK(" \\xff "), allocate(MiB, 0), exit(0);')
    printed = lab.cli("diff", outcome.path, "--from", " \udcff ").stdout
    assert "to last event" in printed
    assert "1 more allocation (1 MiB)" in printed


def test_each_way_to_name_a_moment(lab):
    outcome = lab.trace(STEPS)
    (made,) = outcome.column("SELECT created_ns FROM device_allocations WHERE size = 4 << 20")
    expected = {
        "0s": 0, "frame:0": 1, f"{made / 1e6 - 10}ms": 1, f"{made / 1e9 + 0.01}s": 5, "peak": 5,
        "a": 1, "a#1": 1, "a#2": 3, "a#2#1": 1, "end": 3, "end#1": 1,
    }  # fmt: skip
    assert {m: at(lab, outcome, m)["totals"]["allocated"] >> 20 for m in expected} == expected
    assert "The mark of that name is end#1." in lab.cli("report --at end", outcome.path).stdout


def test_a_wrong_moment_gets_the_choices(lab):
    outcome = lab.trace(STEPS)
    for wrong in ("frame:2", "3600s", "a#3", "menu", "", "frame:-1"):
        refused = lab.cli("report", outcome.path, "--at", wrong)
        assert refused.returncode == 2
        assert "Choose peak, end, frame:0 to frame:1, 0s to " in refused.stderr
        assert refused.stderr.endswith("or a mark: end#1, a#2#1, a#1 to a#2\n")
    assert "swap --from and --to" in lab.cli("diff --from end --to a", outcome.path).stderr
    for usage in ([], [outcome.path, "--to", "end"]):
        assert "give two traces, or one" in lab.cli("diff", outcome.path, *usage).stderr


def test_without_frames_the_end_is_before_the_teardown(lab):
    outcome = lab.trace(
        "VkDeviceMemory a = allocate(5, 0), b = allocate(6, 0); release(a), release(b);"
    )
    assert at(lab, outcome, "end")["totals"]["allocated"] == 11


def test_a_summary_says_when_it_has_moved_a_time(lab):
    outcome = lab.trace(STEPS, detail="summary")
    (freed,) = outcome.column("SELECT destroyed_ns FROM device_allocations WHERE size = 1 << 20")
    found = at(lab, outcome, f"{freed / 1e9:.9f}s")
    assert "is a summary" in found["moment"]["note"]
    assert found["moment"]["seq"] in outcome.column("SELECT seq FROM moments")


def test_bytes_by_line_and_holes_with_aliased_buffers(lab):
    outcome = lab.trace("""
        VkDeviceMemory block = allocate(MiB, 0);
        VkBuffer first = new_buffer(256 * KiB);
        VkBuffer alias = new_buffer(384 * KiB);
        vkBindBufferMemory(device, first, block, 128 * KiB), vkBindBufferMemory(device, alias, block, 128 * KiB);
        MARK("both"), DESTROY(Buffer, first), MARK("one"), exit(0);
    """)
    both, one = (at(lab, outcome, name) for name in ("both", "one"))
    assert [line["bytes"] >> 10 for line in both["lines"][:3]] == [640, 256, 128]
    assert [line["bytes"] >> 10 for line in one["lines"][:2]] == [640, 384]
    assert (both["blocks"][0]["holes"], both["blocks"][0]["largest_hole"]) == (2, 512 << 10)


def test_where_marks_recur_only_a_gain_that_recurs_or_is_large_is_a_warning(lab):
    outcome = lab.trace("""
        allocate(64 * MiB, 0);
        REPEAT(6) {
            end_frame(), MARK("menu");
            if (i == 0) allocate(32 * MiB, 0);
            if (i == 2) allocate(MiB, 0);
            if (i == 3) allocate(16 * MiB, 0);
            allocate(128 * KiB, 0);
        }
        exit(0);
    """)
    severities = {
        finding["bytes"]: finding["severity"]
        for first in (1, 3, 4)
        for finding in diff(lab, outcome, f"menu#{first}", f"menu#{first + 1}")["findings"]
    }
    assert severities == {
        32 << 20: "note",
        1 << 20: "note",
        16 << 20: "warning",
        128 << 10: "warning",
    }
