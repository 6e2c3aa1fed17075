"""A baseline fails what got worse, passes what did not, and refuses what it cannot speak for."""

import json

import pytest

from tests.gate.apps import KNOB, App, first_cause, workers
from vk_trace.gate.programs import Program


@pytest.fixture
def game(lab):
    return App(lab)


@pytest.mark.parametrize(
    ("change", "metric", "marker"),
    [
        ({"level": 120}, "device.peak_bytes", "loads"),
        ({"meshes": 120, "driver": "swiftshader"}, "objects.VkBuffer.peak_count", "meshes"),
        ({"leaks_from": 200}, "growth.objects_per_frame", "decals"),
        ({"leaks_from": 297}, "objects.VkSampler.peak_count", "decals"),
        ({"frames": 200, "blurs": 2}, "device.allocations", "blurs"),  # the same total
        ({"frames": 900, "blurs": 2}, "device.total_bytes", "blurs"),
    ],
)
def test_a_regression_fails_at_its_line(lab, game, change, metric, marker):
    game.save_baseline(*(game.trace(frames=frames) for frames in (280, 300, 290)))
    assert lab.line_of(f"// {marker}") in first_cause(game.check(**change), metric)


def test_a_longer_run_is_blamed_only_for_what_rose_in_each_frame(game):
    game.save_baseline(stages=9)
    outcome = game.check(frames=600, stages=9, blurs=3)
    assert "+1,200 at blur" in first_cause(outcome, "device.allocations")
    assert "at stage" not in outcome.stdout


@pytest.mark.parametrize("load", [-1, 100])
def test_totals_follow_the_length_of_the_run(game, load):
    game.save_baseline(reloads_at=load)
    for frames in (150, 1500):
        outcome = game.check(frames=frames, reloads_at=load)
        assert outcome.returncode == 0, outcome.stdout
        assert "Better" not in outcome.stdout
    assert game.check(frames=1500, reloads_at=load, blurs=2).returncode == 1


def test_small_counts_have_slack_unless_the_tolerance_is_exact(lab, game):
    game.save_baseline(odds=5)
    assert [game.check(odds=odds).returncode for odds in (6, 8)] == [0, 1]
    assert game.check("--tolerance 0%", odds=6).returncode == 1
    lab.write("vk-trace.toml", "tolerance.device.peak_count = 0")
    assert game.check(odds=6).returncode == 1


def test_several_runs_teach_their_spread(game):
    game.save_baseline(*(game.trace(level=level) for level in (90, 100, 95)))
    assert [game.check(level=level).returncode for level in (120, 130)] == [0, 1]


def test_the_peak_of_threads_that_happen_to_meet_is_no_regression(lab):
    app = workers(lab)
    app.save_baseline(in_turn=1)
    met = app.check(together=1)
    assert (met.returncode, "their peaks only met" in met.stdout) == (0, True)
    assert app.check("--tolerance 0%", together=1).returncode == 1
    larger = app.check(together=1, size=120)
    assert lab.line_of("// works") in first_cause(larger, "device.peak_bytes")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dies_at": 20}, "under half as long as the baseline: 20 frames of 300"),
        (
            {"dies_at": 290, "status": 3},
            "exited with status 3, but in the baseline it exited with status 0",
        ),
        ({"crashes_at": 290}, "was ended by SIGKILL"),
    ],
)
def test_a_run_that_ended_otherwise_is_refused(game, change, cause):
    game.save_baseline()
    outcome = game.check("--allow-recovered", **change)
    assert (outcome.returncode, "Better" in outcome.stdout) == (2, False)
    assert cause in outcome.stderr
    mixed = game.lab.cli("baseline --allow-recovered -o b.json", game.trace(), game.trace(**change))
    assert (mixed.returncode, "must be alike" in mixed.stderr) == (2, True)


def test_a_run_without_frames_is_measured_by_its_objects(lab):
    app = App(lab, 'REPEAT(getenv("EARLY") ? 10 : 100) release(allocate(KiB, 0));')
    app.save_baseline()
    assert "under half as long" in app.check(early=1).stderr


def test_another_program_is_refused_and_other_arguments_are_noted(lab, game):
    game.save_baseline()
    other = App(lab, name="editor").check()
    assert (other.returncode, "lacks `editor`, and has `app`" in other.stderr) == (2, True)
    outcome = lab.cli("check --baseline base.json", game.trace("--vsync"))
    assert (outcome.returncode, "The arguments differ" in outcome.stdout) == (0, True)


def test_one_baseline_holds_a_suite(lab, game):
    editor = App(lab, name="editor")
    small, large, edit = game.trace("small"), game.trace("large", level=300), editor.trace()
    listing = game.save_baseline(small, large, edit, game.trace("small")).stderr
    assert "`app small`: 2 runs of 300 frames" in listing

    def check(*paths, options=""):
        return lab.cli(f"check --baseline base.json {options}", *paths)

    assert check(small, large, edit).returncode == 0
    assert check(game.trace("small", level=200), large, edit).returncode == 1
    absent, new = check(small, large), check(small, large, edit, game.trace("huge"))
    assert (absent.returncode, "`editor` is in the baseline, but did not run" in absent.stderr) == (
        2,
        True,
    )
    assert (new.returncode, "lacks `app huge`" in new.stderr) == (2, True)
    assert check(small, options="--subset").returncode == 0
    assert "no longer has `editor`" in game.save_baseline(small, large).stderr


def test_each_driver_in_a_baseline_has_its_own_figures(game):
    game.save_baseline(game.trace(), game.trace(driver="swiftshader"))
    for driver in ("lavapipe", "swiftshader"):
        outcome = game.check(driver=driver)
        assert (outcome.returncode, "left out" in outcome.stdout) == (0, False)


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("/a/build/app --scene /a/x.gltf", "./app --scene /ci/7/x.gltf", True),
        ("app --scene /a/x.gltf", "app --scene /a/y.gltf", False),
        ("app --out=/tmp/tmpq1w2e3r4/a.png", "app --out=/tmp/tmpz9x8c7v6/a.png", True),
        ("app --frames 300", "app --frames 3000", False),
        ("python3.11 /a/game.py", "python3.12 game.py", True),
        ("app /tmp/a/small.shader", "app /tmp/a/large.shader", False),
        ("app --port 4001 --to=localhost:1", "app --port 4002 --to=localhost:2", True),
        ("python3 game.py", "python3 editor.py", False),
        ("'chrome --type=gpu-process --a=1'", "'chrome --type=gpu-process --a=2'", True),
    ],
)
def test_what_counts_as_the_same_command(one, other, is_same):
    assert bool(Program.of(one).best_match([Program.of(other)])) == is_same


def test_values_match_in_any_letter_case(lab):
    app = App(lab, "REPEAT(40) release(allocate(MiB, 0)), end_frame(); new_sampler();")
    first, second = (lab.run(app.program, profile="mobile").path for _ in range(2))
    app.save_baseline(first)
    lab.write("base.json", (lab.folder / "base.json").read_text().upper().replace("FALSE", "false"))
    outcome = lab.cli("check --baseline base.json", second)
    assert (outcome.returncode, "left out" in outcome.stdout) == (0, False), outcome.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"frame": 1}, "did you mean 'frames'"),
        ({"frames": 300}, "frames: expected a table"),
        ({"endings": []}, "endings is empty"),
        ({"metrics": {"device.peak_bytes": "a lot"}}, "metrics: device.peak_bytes: 'a lot' is not"),
        ({"metrics": {"leaks.bytes": 0, "LEAKS.BYTES": 9}}, "given twice"),
        ({"programs": []}, "belongs inside one of the programs"),
        ({"vk_trace_baseline": 99}, "upgrade vk-trace"),
    ],
)
def test_a_baseline_that_was_edited_wrongly_is_refused(lab, cube, change, cause):
    lab.cli("baseline -o base.json", cube.path)
    lab.write("base.json", json.dumps(json.loads((lab.folder / "base.json").read_text()) | change))
    outcome = lab.cli("check --baseline base.json", cube.path)
    assert (outcome.returncode, cause in outcome.stderr) == (2, True), outcome.stderr


def test_the_other_processes_of_a_run_are_checked_with_it(lab):
    lab.build("if (BAD) new_sampler();")
    lab.cli("run -o x.db -- sh -c './app; ./app bad'")
    outcome = lab.cli("check x.db")
    assert (outcome.returncode, "another process of the run" in outcome.stdout) == (1, True)
    (lab.folder / "latest.db").symlink_to("x.db")
    assert lab.cli("check latest.db").returncode == 1
    assert "`app bad`" in lab.cli("baseline x.db -o base.json").stderr
    assert lab.cli("check x.db --baseline base.json").returncode == 0

    lab.build(
        "",
        before="vkCreateInstance(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO)}, 0, &instance); exit(0);",
        name="probe",
    )
    lab.cli("run -o x.db -- sh -c './probe; ./app'")
    assert len(list(lab.folder.glob("x*.db"))) == 2
    lab.cli("run -o 'each.%p.db' -- sh -c './probe; ./app'")
    for paths in (["x.db"], lab.folder.glob("x*.db"), lab.folder.glob("each*.db")):
        outcome = lab.cli("check", *paths)
        assert (outcome.returncode, "made no device" in outcome.stdout) == (0, True)


def test_programs_of_one_name_are_told_apart_by_their_folders(lab):
    for folder in ("unit", "render"):
        (lab.folder / folder).mkdir()
    unit, render = App(lab, name="unit/test"), App(lab, name="render/test")
    unit.save_baseline(unit.trace(), render.trace(level=1000))
    assert [app.check("--subset", level=1000).returncode for app in (unit, render)] == [1, 0]


def test_an_ending_that_nobody_saw_may_be_a_crash(lab):
    app = lab.build("REPEAT(20) end_frame(); BAD ? raise(SIGKILL) : _exit(0);")
    lab.cli("baseline --allow-recovered -o base.json", lab.run(app).path)
    assert lab.cli("check --baseline base.json", lab.run(app).path).returncode == 0
    wrapped = lab.run(["sh", "-c", "./app bad; true"]).path
    assert lab.cli("check --baseline base.json", wrapped).returncode == 2
    allowed = lab.cli("check --allow-recovered --baseline base.json", wrapped)
    assert "may have crashed" in allowed.stdout


def test_one_more_block_is_luck_only_in_a_program_that_varies(lab):
    body = """
        REPEAT(knob("FENCES", 1)) MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO));
        VkDeviceMemory blocks[8];
        int count = knob("BLOCKS", 4);
        REPEAT(count) blocks[i] = allocate(16 * MiB, 0);
        REPEAT(48) vkBindBufferMemory(device, new_buffer(MiB), blocks[i % count], i / count * MiB);
        exit(0);
    """
    app = App(lab, body, KNOB)
    app.save_baseline()
    assert app.check(blocks=5).returncode == 1
    app.save_baseline(app.trace(), app.trace(fences=2))
    assert [app.check(blocks=blocks).returncode for blocks in (5, 6)] == [0, 1]
