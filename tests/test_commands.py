"""run, query, env, doctor and rules, and what they do with bad input."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess

import pytest

import vk_trace
from tests.support import machine
from tests.support.lab import VK_TRACE, wait_for_events, wait_until
from vk_trace.store import FORMAT_VERSION


def test_run_summarises_on_stderr_and_leaves_stdout_and_the_status(lab):
    app = lab.build('allocate(3 * MiB, 0); puts("mine"); stop(); return 7;')
    outcome = lab.cli("run -o out.db --", app)
    assert (outcome.returncode, outcome.stdout) == (7, "mine\n")
    for line in ("heap 0: 3 MiB of", "by scope: ", "1 object (3 MiB) leaked", "report out.db"):
        assert line in outcome.stderr


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("true", 2, "no trace was made"),
        ("sh -c 'kill -TERM $$'", 128 + signal.SIGTERM, "no trace was made"),
        ("no-such-program", 2, "cannot run no-such-program"),
        ("--stacks many -- true", 2, "bad stacks 'many'"),
        ("-o missing/out.db -- true", 2, "its folder is missing"),
    ],
)
def test_run_statuses(lab, command, status, message):
    outcome = lab.cli(f"run {command}")
    assert outcome.returncode == status
    assert message in outcome.stderr


def test_run_replaces_an_earlier_trace_and_nothing_else(lab):
    app = lab.build("")
    for _ in range(2):
        assert lab.cli("run -o out.db --", app).returncode == 0
    assert [path.name for path in lab.folder.glob("out*")] == ["out.db"]
    assert lab.cli("run -o out.db --profile out.db --", app).returncode == 2
    assert vk_trace.open(lab.folder / "out.db").status == "complete"
    notes = lab.write("notes.db", "precious")
    assert lab.cli("run -o notes.db --", app).returncode == 2
    assert notes.read_text() == "precious"


def test_run_forwards_signals(lab):
    app = lab.build('puts("up"); fflush(stdout); pause();')
    command = [*VK_TRACE, "run", "-o", "out.db", "--", app]
    with subprocess.Popen(
        command, env=lab.environment(), cwd=lab.folder, stdout=subprocess.PIPE
    ) as runner:
        runner.stdout.readline()
        runner.terminate()
    assert runner.returncode == 128 + signal.SIGTERM
    assert vk_trace.open(lab.folder / "out.db").status == "recovered"


def test_a_running_apps_trace_can_be_queried(lab):
    app = lab.build('allocate(4242, 0); puts("up"); fflush(stdout); getchar(); exit(0);')
    environment = lab.layer_environment(env={"VK_TRACE_OUTPUT": "live.db"})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([app], env=environment, cwd=lab.folder, **pipes) as running:
        running.stdout.readline()
        wait_for_events(lab.folder / "live.db")
        query = "SELECT status, size FROM trace, device_allocations"
        rows = wait_until(lambda: json.loads(lab.cli("query --json live.db", query).stdout))
        assert rows == [{"status": "running", "size": 4242}]
        assert "still being written" in lab.cli("run -o live.db -- true").stderr
    assert [path.name for path in lab.folder.glob("live*")] == ["live.db"]


def test_env_is_enough_and_keeps_other_layer_paths(lab):
    app = lab.build("")
    script = f'eval "$(vk-trace env)"; echo "$VK_LAYER_PATH"; {app}'
    outcome = lab.call(["sh", "-c", script], lab.environment(env={"VK_LAYER_PATH": "/else where"}))
    assert outcome.stdout.endswith(":/else where\n")
    assert outcome.trace.status == "complete"


def test_doctor_passes_here_and_says_how_to_mend_a_missing_driver(lab):
    healthy = lab.cli("doctor")
    assert healthy.returncode == 0
    (recorder,) = (line for line in healthy.stdout.splitlines() if line.split()[1] == "recorder")
    assert ("compiled" if machine.IS_COMPILED else "interpreted") in recorder
    assert {line.split()[0] for line in healthy.stdout.splitlines() if line != recorder} == {"ok"}
    broken = lab.cli("doctor", env={"VK_ICD_FILENAMES": "/nowhere.json"})
    assert broken.returncode == 1
    assert "mesa-vulkan-drivers" in broken.stdout


def test_rules_lists_explains_and_suggests(lab):
    assert "object-leak" in lab.cli("rules").stdout
    assert "VUID-vkMapMemory-size-00681" in lab.cli("rules map-overrun").stdout
    mistyped = lab.cli("rules map-overun")
    assert mistyped.returncode == 2
    assert "did you mean 'map-overrun'" in mistyped.stderr


def test_query_formats_keep_text_as_text(lab, cube):
    sql = "SELECT '=cmd()' AS a, -5 AS b, char(27) || '[2J' AS c, x'00ff' AS c"
    as_json = json.loads(lab.cli("query --json", cube.path, sql).stdout)
    assert as_json == [{"a": "=cmd()", "b": -5, "c": "\x1b[2J", "c_2": "00ff"}]
    assert lab.cli("query --csv", cube.path, sql).stdout.splitlines()[1].startswith("'=cmd(),-5,")
    assert "\\x1b[2J" in lab.cli("query", cube.path, sql).stdout


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("SELEC 1", "syntax error"),
        ("SELECT * FROM nowhere", "no such table"),
        ("DELETE FROM metrics", "only be read"),
        ("SELECT 1; SELECT 2", "one statement"),
        ("ATTACH 'other.db' AS other", "attached"),
        ("VACUUM INTO 'other.db'", "attached"),
        ("SELECT load_extension('x')", "not authorized"),
    ],
)
def test_bad_sql_changes_nothing(lab, cube, sql, cause):
    copy = shutil.copy(cube.path, lab.folder / "copy.db")
    outcome = lab.cli("query copy.db", sql)
    assert outcome.returncode == 2
    assert cause in outcome.stderr
    assert copy.read_bytes() == cube.path.read_bytes()
    assert os.listdir(lab.folder) == ["copy.db"]


def foreign(path, whole):
    sqlite3.connect(path).executescript("CREATE TABLE t (x)")


def newer(path, whole):
    path.write_bytes(whole)
    sqlite3.connect(path).executescript(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path, whole: None, "No such file"),
        (lambda path, whole: path.mkdir(), "not a file"),
        (lambda path, whole: path.touch(), "is empty"),
        (lambda path, whole: path.write_bytes(whole[:50]), "truncated"),
        (lambda path, whole: path.write_bytes(whole[:-5000]), "truncated"),
        (lambda path, whole: path.write_bytes(whole[:100] + bytes(len(whole))), "damaged"),
        (lambda path, whole: path.write_text("hello"), "not an SQLite database"),
        (foreign, "another program's"),
        (newer, "upgrade vk-trace"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(lab, cube, make, cause):
    make(lab.folder / "bad.db", cube.path.read_bytes())
    before = os.listdir(lab.folder)
    outcome = lab.cli("query bad.db", "SELECT 1")
    assert outcome.returncode == 2
    assert cause in outcome.stderr
    assert len(outcome.stderr.splitlines()) == 1
    assert os.listdir(lab.folder) == before


def test_paths_with_spaces_quotes_and_invalid_utf8(lab):
    odd = os.fsdecode(b'it\'s "a" ?#% \xff')
    (lab.folder / odd).mkdir()
    app = shutil.copy(lab.build("release(allocate(1, 0));"), lab.folder / odd / odd)
    output = f"{odd}/{odd}.db"
    assert lab.cli("run -o", output, "--", app, odd).returncode == 0
    rows = json.loads(lab.cli("query --json", output, "SELECT * FROM trace, sites").stdout)
    assert "\\xff" in rows[0]["command"]
    assert "main" in rows[-1]["site"]
