"""A violation that the baseline has stays known while the code around it changes."""

import pytest

from tests.gate.apps import KNOB, App
from vk_trace.gate.config import OPTIONAL_FAILURES

TOP = """
    static APART void make_filter(void) { REPEAT(3 + BAD) new_sampler(); }
    static APART void load_level(void) { make_filter(); new_set_layout(); }
    static APART void load_menu(void) { new_sampler(); PADDING; }
    static APART void boot(void) { load_level(); load_menu(); }
"""
USUAL = {"APART": "__attribute__((noinline))", "PADDING": "0"}


def build(lab, *flags, **macros):
    definitions = [f"-D{name}={text}" for name, text in (USUAL | macros).items()]
    return lab.build("boot();", top=TOP, flags=[*flags, *definitions])


@pytest.mark.parametrize(
    ("flags", "later_flags", "macros", "stacks"),
    [
        ([], [], {"load_level": "load_world"}, (32, 32)),
        ([], [], {"make_filter": "create_filter"}, (32, 32)),
        (["-g0"], ["-g0", "-O2"], {"APART": "inline __attribute__((always_inline))"}, (32, 32)),
        (["-s"], ["-s"], {"PADDING": "usleep(1),usleep(2),usleep(3)"}, (32, 32)),
        ([], ["-s"], {}, (32, 32)),
        ([], [], {}, (32, 2)),
        ([], [], {}, (1, 32)),
        ([], [], {}, (32, 0)),
    ],
)
def test_it_stays_known_and_one_more_leak_still_fails(lab, flags, later_flags, macros, stacks):
    lab.cli("baseline -o base.json", lab.run(build(lab, *flags), stacks=stacks[0]).path)
    app = build(lab, *later_flags, **macros)
    same, worse = (
        lab.cli("check --baseline base.json", lab.run(app, *arguments, stacks=stacks[1]).path)
        for arguments in ([], ["bad"])
    )
    assert (same.returncode, worse.returncode) == (0, 1), same.stdout + same.stderr
    assert "object-leak" in worse.stdout


def test_a_mended_leak_does_not_excuse_a_new_one(lab):
    top = "void old(void) { new_sampler(); }\nvoid fresh(void) { new_set_layout(); }"
    app = lab.build("BAD ? fresh() : old();", top=top)
    outcome = lab.cli("check --baseline", lab.run(app).path, lab.run(app, "bad").path)
    assert (outcome.returncode, "fresh" in outcome.stdout) == (1, True)


def test_a_trace_passes_its_own_baseline_whatever_is_asked_to_fail(lab):
    path = lab.trace("new_sampler(); REPEAT(600) allocate(KiB, 0); exit(0);").path
    everything = " ".join(f"--fail-on {name}" for name in OPTIONAL_FAILURES)
    lab.cli("baseline -o base.json", path)
    assert lab.cli(f"check {everything}", path).returncode == 1
    assert lab.cli(f"check {everything} --baseline base.json", path).returncode == 0
    more = lab.trace("new_sampler(); REPEAT(601) allocate(KiB, 0); exit(0);").path
    assert lab.cli("check --fail-on at-exit --baseline base.json", more).returncode == 1


def test_a_leak_has_slack_only_where_the_runs_of_the_baseline_differed(lab):
    body = """
        REPEAT(knob("FRAMES", 0)) new_sampler(), end_frame();
        REPEAT(knob("LAYOUTS", 2)) new_set_layout();
    """
    app = App(lab, body, KNOB)
    app.save_baseline(*(app.trace(frames=frames) for frames in (100, 120, 110)))
    assert app.check(frames=130).returncode == 0
    outcome = app.check(frames=110, layouts=3)
    assert (outcome.returncode, "the baseline allows 2 of them" in outcome.stdout) == (1, True)


def test_it_stays_known_when_the_optimiser_removes_several_frames(lab):
    top = """
        VkBuffer make(void) { return new_buffer(64); }
        void use(int keep) { VkBuffer buffer = make(); if (!keep) DESTROY(Buffer, buffer); }
        void draw(int keep) { use(keep); }
        void well(void) { draw(0); }
        void badly(void) { draw(1); }
    """
    plain, optimised = (
        lab.trace("well(), badly();", top=top, flags=flags).path for flags in ([], ["-O2", "-g0"])
    )
    assert lab.cli("check --baseline", plain, optimised).returncode == 0
