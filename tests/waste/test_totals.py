"""How the bytes are counted, ranked and worded, whatever else the run was asked for."""

import json

import pytest

from tests.findings.reported import place
from tests.waste.apps import MIB, SIZE, Judged, about, cases, check_mending, game, printed

THREE_CAUSES = """
    Thing splash = image(TEXTURE), copies[4]; // idle
    paint(splash), show(splash);
    REPEAT(2) buffer(0); // unused
    REPEAT(4) copies[i] = buffer(0), load(copies[i], 1); // duplicate
    Thing level = buffer_in(ON_DEVICE, 2 * SIZE, COPIED);
    overwrite(level);
    FRAMES(30) {
        show(level);
        REPEAT(4) show(copies[i]);
    }"""


def check_three_causes(judged):
    found = [(one["pattern"], one["bytes"], place(one)) for one in judged.findings]
    assert found == [
        (pattern, about(count * SIZE), judged.lab.line_of(f"// {pattern}"))
        for pattern, count in (("duplicate", 3), ("unused", 2), ("idle", 1))
    ]


def test_the_headline_adds_up_the_causes_and_the_largest_comes_first(lab):
    judged = Judged(lab, game(lab, THREE_CAUSES))
    check_three_causes(judged)
    assert judged.waste["in_use_bytes"] == about(judged.metrics["device.peak_bytes"])
    assert "36 MiB is in use, and 24 MiB of that is not needed" in judged.waste["headline"]
    assert judged.waste["headline"] in printed("report", judged.outcome.path)


OPTIONS = {
    "summary": {"detail": "summary"},
    "discrete": {"profile": "discrete"},
    "mobile": {"profile": "mobile"},
    "sanitize": {"sanitize": True},
    "sanitize on swiftshader": {"sanitize": True, "driver": "swiftshader"},
}


@cases("options", OPTIONS)
def test_other_settings_change_nothing(lab, options):
    check_three_causes(Judged(lab, game(lab, THREE_CAUSES), **options))


def test_a_killed_apps_waste_is_recovered(lab):
    judged = Judged(lab, game(lab, f"{THREE_CAUSES} raise(SIGKILL)"), status=137)
    assert judged.outcome.trace.status == "recovered"
    check_three_causes(judged)


def test_waste_alone_brings_no_checks_of_sanitize(lab):
    body = """
        Thing nodes = buffer_at(new_block(), 0, KiB, "nodes"), early = buffer(0);
        address_of(nodes), overwrite(early), submit(commands), until_idle(), drop(early)"""
    app = game(lab, body)
    alone, both = Judged(lab, app).outcome, Judged(lab, app, sanitize=True).outcome
    assert "destroy-in-use" in both.rules
    assert (alone.own_violations, alone.rows("SELECT * FROM unchecked")) == ([], [])


def test_two_patterns_on_one_resource_count_once(lab):
    """The icons are both duplicates and idle."""
    body = """
        Thing icons[2];
        REPEAT(2) icons[i] = image(TEXTURE), load(icons[i], 1), show(icons[i]);
        next_frame(), play(30)"""
    assert Judged(lab, game(lab, body)).waste["bytes"] == about(2 * SIZE)


def test_a_second_peak_limits_the_bytes(lab):
    body = """
        Thing spare = BAD ? buffer_in(ON_DEVICE, 3 * SIZE, COPIED) : (Thing){0}; // guilty
        Thing menu = play(30);
        drop(spare), drop(menu);
        Thing world = buffer_in(ON_DEVICE, 3 * SIZE, COPIED);
        overwrite(world);
        FRAMES(60) show(world)"""
    assert check_mending(lab, game(lab, body), "unused")["bytes"] == about(SIZE)


def with_spare(lab, wasted, needed):
    body = f"""
        Thing spare = buffer_in(ON_DEVICE, {wasted}, COPIED), level = buffer_in(ON_DEVICE, {needed}, COPIED);
        fill(level, 0, KiB);
        FRAMES(30) show(level)"""
    return game(lab, body)


@pytest.mark.parametrize(
    ("wasted", "needed", "severity"), [(15, 1, "note"), (16, 1, "warning"), (16, 160, "note")]
)
def test_a_warning_needs_16_mib_and_a_tenth_of_what_is_in_use(lab, wasted, needed, severity):
    (finding,) = Judged(lab, with_spare(lab, wasted * MIB, needed * MIB)).findings
    assert finding["severity"] == severity


def test_a_crumb_is_in_the_metric_and_has_no_finding(lab):
    judged = Judged(lab, with_spare(lab, MIB // 2, 64 * MIB), unlisted=MIB // 2)
    assert judged.findings == []


def test_only_a_large_plain_run_mentions_the_option(lab):
    app = game(lab, "buffer_in(ON_DEVICE, BAD ? 256 * MiB : 200 * MiB, COPIED), play(10)")

    def mentions(options, *arguments):
        ran = lab.cli(f"run {options} --", app, *arguments)
        assert ran.returncode == 0, ran.stderr
        return (ran.stdout + ran.stderr).count("--waste")

    assert mentions("-o large.db", "bad") == 1
    assert mentions("-o small.db") == 0
    assert mentions("-o judged.db --waste", "bad") == 0
    assert json.loads(printed("report", "--json", lab.folder / "large.db"))["waste"] is None
    assert json.loads(printed("report", "--json", lab.folder / "judged.db"))["waste"]["bytes"]


def test_a_child_that_is_forked_during_a_submit_can_unmap(lab):
    body = """
        pthread_t thread;
        pthread_create(&thread, NULL, submit_often, NULL);
        REPEAT(50) {
            int status;
            if (!fork()) alarm(100), unmap(screen.memory), _exit(0);
            EXPECT(wait(&status) > 0 && status == 0);
        }
        is_done = 1, pthread_join(thread, NULL)"""
    top = """#include <pthread.h>
        #include <sys/wait.h>
        static _Atomic int is_done;
        void *submit_often(void *unused) { while (!is_done) vkQueueSubmit(queue, 0, NULL, 0); return NULL; }
    """
    assert Judged(lab, game(lab, body, top=top), driver="test").outcome.trace.status == "complete"
