"""Which copy of the layer an app gets, and what is said when there is none."""

import itertools
import json
import re
import shutil
import sqlite3
import sys
from pathlib import Path

import pytest

import vk_trace
from layer.build.wheels import pythons
from vk_trace import settings, store
from vk_trace.cli import doctor
from vk_trace.system import built
from vk_trace.system.linux.loader import LAYER_FOLDER, MANIFEST_NAME

WHICH = "release(allocate(1, 0)); system(\"grep -o '/.*libVkLayer_vktrace.*' /proc/$PPID/maps | sort -u\"); // here"
REGISTERED = {"VK_INSTANCE_LAYERS": settings.LAYER_NAME}
LOADERS = pytest.mark.parametrize("loader", ["old", "new"])


def register_another_copy(lab, folder):
    folder.mkdir(parents=True)
    manifest = json.loads(built.MANIFEST.read_text())
    manifest["layer"]["library_path"] = shutil.copy(built.library_path(), lab.folder)
    (folder / MANIFEST_NAME).write_text(json.dumps(manifest))


@LOADERS
@pytest.mark.parametrize("where", ["registered", "VK_LAYER_PATH", "VK_ADD_LAYER_PATH"])
def test_run_uses_its_own_layer_beside_another(lab, loader, where):
    folder = lab.folder / (".local/share" if where == "registered" else "x") / LAYER_FOLDER
    register_another_copy(lab, folder)
    outcome = lab.trace(WHICH, loader=loader, env={where: str(folder)})
    assert outcome.stdout.splitlines() == [str(built.library_path())]
    assert outcome.trace.metrics["device.allocations"] == 1


@LOADERS
def test_run_needs_no_vk_add_layer_path_and_makes_the_loader_warn_of_nothing(lab, loader):
    app, env = lab.build(WHICH), {"VK_LOADER_DEBUG": "warn"}
    for command in ([app], ["env", "-u", "VK_ADD_LAYER_PATH", app]):
        outcome = lab.run(command, loader=loader, env=env)
        assert outcome.trace.status == "complete"
        assert "duplicate" not in outcome.stderr


@LOADERS
def test_a_registered_layer_traces_and_says_when_it_has_moved(lab, loader):
    app, environment = lab.build(WHICH), lab.environment(loader=loader, env=REGISTERED)
    lab.cli("install")
    traced = lab.call([app], environment)
    location = "SELECT location FROM device_allocations JOIN sites USING (stack_id)"
    assert traced.value(location) == f"main ({lab.line_of('// here')}"
    assert traced.rows("SELECT * FROM layers WHERE module LIKE '%vktrace%'") == []

    link = lab.folder / ".local/share/vk-trace" / built.library_path().name
    link.unlink(), link.symlink_to("/old/place/layer.so")
    moved = lab.call([app], environment)
    assert (moved.returncode, moved.paths) == (0, traced.paths)
    assert moved.said == [
        "vk-trace: /old/place/layer.so cannot be loaded: vk-trace has moved or gone since "
        "`vk-trace install`. Run that again; the app runs untraced"
    ]
    assert "leads nowhere" in lab.cli("doctor").stdout
    assert lab.run(app, loader=loader).trace.status == "complete"
    lab.cli("uninstall")
    assert not link.parent.exists()


def test_a_python_that_has_gone_or_changed_is_named(lab):
    app = lab.build("")
    advice = {"/gone/python": "Install vk-trace again"}
    ours = f"python3.{sys.version_info.minor}"
    for other in [python for python in pythons() if Path(python).name != ours][:1]:
        advice[other] = f"it is for Python {ours[6:]}, but {other} is now {Path(other).name[6:]}"
    for python, words in advice.items():
        env = {"VK_TRACE_PYTHON": python, "VK_TRACE_LIBPYTHON": ""}
        outcome = lab.call([app], lab.layer_environment(env=env))
        (said,) = outcome.said
        assert (outcome.returncode, words in said) == (0, True), said


def test_doctor_gives_the_real_versions_and_fails_on_older_ones(lab, monkeypatch):
    found = {check.subject: check.detail for check in itertools.islice(doctor.examine(), 3)}
    assert f"Instance Version: {found['loader']}" in lab.call(["vulkaninfo", "--summary"]).stdout
    assert found["glibc"] in lab.call(["getconf", "GNU_LIBC_VERSION"]).stdout

    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    check = next(check for check in doctor.examine() if check.subject == "SQLite")
    assert (check.outcome, check.detail) == ("failed", "3.31.1 is too old: use 3.32 or newer.")


def test_an_old_sqlite_is_refused_before_anything_runs(monkeypatch, cube):
    monkeypatch.setattr(store, "OLDEST_SQLITE", (9, 0))
    for attempt in (lambda: vk_trace.open(cube.path), lambda: vk_trace.run(["true"])):
        with pytest.raises(vk_trace.VkTraceError, match=re.escape("traces need 9.0 or newer")):
            attempt()


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("report ", ["file,"]),
        ("diff a.db b", ["file,b"]),
        ("run -o t.db --detail s", ["plain,summary"]),
        ("run --profile mo", ["plain,mobile"]),
        ("run -- ./a", ["file,./a"]),
        ("rules map-overr", ["plain,map-overrun"]),
        ("check --max leaks.b", ["plain,leaks.bytes="]),
        ("diff t.db --from me", ["plain,menu", "plain,menu#2"]),
    ],
)
def test_completion(lab, line, offered):
    if "t.db" in line:
        lab.trace('MARK("menu"), MARK("menu"), MARK("me;nu");', output=lab.folder / "t.db")
    env = {"COMP_WORDS": f"vk-trace {line}", "COMP_CWORD": str(line.count(" ") + 1)}
    completed = lab.cli("", env=env | {"_VK_TRACE_COMPLETE": "bash_complete"})
    assert completed.stdout.splitlines() == offered
    assert (lab.folder / "t.db").exists() == ("t.db" in line)
