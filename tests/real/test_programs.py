"""Each behaves as it does untraced, and leaves a true trace."""

import shutil
import subprocess

import pytest

from tests.findings.reported import Reported
from tests.real import programs
from tests.test_real_programs import errors

MiB = 1 << 20


@pytest.fixture(autouse=True, params=["by default", "with sanitize and loader"])
def settings(lab, request):
    if "sanitize" in request.param:
        lab.variables = {"VK_TRACE_SANITIZE": "on", "VK_TRACE_LOADER": "on"}


@pytest.fixture
def wine(lab):
    env = {
        "WINEPREFIX": str(lab.folder / "prefix"),
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=",
        "WINEDEBUG": "-all",
    }
    quiet = {
        "env": lab.environment(env=env),
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    subprocess.run(["wine", "wineboot", "-i"], check=True, **quiet)
    yield env
    subprocess.run(["wineserver", "-k"], check=False, **quiet)  # only this prefix's
    shutil.rmtree(env["WINEPREFIX"], ignore_errors=True)


def test_wine(lab, wine):
    compiler = "x86_64-w64-mingw32-gcc"
    lab.tools.compile([programs.HERE / "windows_app.c"], lab.folder / "app.exe", compiler=compiler)
    outcome = lab.run(["wine", "app.exe"], env=wine)
    assert (outcome.returncode, outcome.stdout.strip()) == (0, "done")
    assert outcome.trace.status == "complete"
    assert outcome.rows("SELECT type, count, bytes FROM leaks") == [
        ("VkDeviceMemory", 40, 40 * MiB)
    ]


def test_chromium(lab):
    outcome = programs.chromium(lab)
    assert outcome.returncode == 0
    assert "<output>59 59 59 59</output>" in outcome.stdout
    assert "FD ownership" not in outcome.stderr
    reason = "LD_AUDIT is set" if lab.variables else "chromium replaces malloc"
    assert outcome.rows("SELECT recorder, recorder_reason FROM trace") == [("worker", reason)]
    assert outcome.trace.status != "incomplete"
    assert errors(outcome) == []
    assert outcome.value("SELECT max(depth) FROM stacks") > 20  # by frame pointers alone
    # How long Chromium idles at the end is luck, and decides between a warning and a note.
    reported = Reported(lab, outcome)
    assert (reported.findings[0]["kind"], reported.serious[1:]) == ("growth", [])
    assert 60 <= reported.findings[0]["bytes"] / MiB < 90
    assert (
        outcome.value("SELECT count(*) FROM bindings WHERE size BETWEEN ? AND ?", MiB, MiB * 1.1)
        >= 60
    )


def test_qt_quick(lab):
    outcome = programs.qt_quick(lab)
    assert (outcome.returncode, outcome.trace.status, errors(outcome)) == (0, "complete", [])
    assert outcome.trace.frame_count >= 100
    (finding,) = Reported(lab, outcome).serious
    assert (finding["kind"], finding["location"]["function"][:3]) == ("growth", "QSG")
    assert outcome.value("SELECT count(*) FROM objects WHERE type = 'VkFramebuffer'") >= 49


def test_direct3d_12_through_vkd3d(lab):
    outcome = programs.gears(lab)
    assert (outcome.returncode, outcome.trace.status, errors(outcome)) == (0, "complete", [])
    assert outcome.trace.frame_count > 1
    assert Reported(lab, outcome).serious == []


@pytest.mark.parametrize("loader", ["old", "new"])
def test_mangohud_answers_for_its_own_calls(lab, loader):
    plain = lab.program("vkcube", loader=loader)
    outcome = lab.program("vkcube", loader=loader, env={"MANGOHUD": "1"})
    assert (outcome.returncode, outcome.trace.status) == (0, "complete")
    (name,) = outcome.column("SELECT name FROM layers WHERE position = 'above'")
    assert "MANGOHUD" in name

    own = "SELECT size FROM device_allocations WHERE layer IS NULL ORDER BY id"
    assert outcome.column(own) == plain.column(own)
    assert outcome.value("SELECT sum(size) FROM device_allocations WHERE layer = ?", name) > MiB
    # vkcube writes an image's uniforms as soon as it has acquired that, with no wait.
    its_own = {("write-in-flight", "warning")} if lab.variables else set()
    assert {(v.rule, v.severity) for v in outcome.trace.violations if v.is_own} <= its_own
