"""Nothing that is read is dropped in silence, and nothing that is written destroys or misleads."""

import os
import shutil
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from vk_trace import VkTraceError
from vk_trace.cli.check import command as check_command
from vk_trace.gate import assertions
from vk_trace.gate.check import check_traces
from vk_trace.gate.config import Config

COUNTING = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c {}) SELECT {} FROM c"


def test_check_says_what_it_read(lab, cube):
    assert "Configuration: none found" in lab.cli("check", cube.path).stdout
    lab.cli("baseline -o base.json", cube.path)
    lab.write("vk-trace.toml", 'baseline = "~/base.json"')
    lab.write("pyproject.toml", "[tool.vk-trace]\nfail_on = ['driver']")
    said = lab.cli("check --junit out.xml --markdown out.md", cube.path).stdout
    for text in (said, *((lab.folder / name).read_text() for name in ("out.xml", "out.md"))):
        assert "Configuration: vk-trace.toml" in text
        assert "Baseline: base.json" in text
        assert "pyproject.toml was not read" in text


@pytest.mark.parametrize("name", ["vk-trace.toml", "pyproject.toml"])
@pytest.mark.parametrize(
    ("text", "status", "says"),
    [
        (
            "[max]\ndevice.peak_bytes = 1\n[tool.vk-trace]\nfail_on = ['warnings']",
            1,
            "over the limit",
        ),
        (
            "[tool.vk-trace]\nsubset = true\n[tool.vk_trace.max]\ndevice.peak_bytes = 1",
            1,
            "over the limit",
        ),
        ("[vktrace.max]\ndevice.peak_bytes = 1", 1, "over the limit"),
        ("fail_on = 'driver'\n[tool.vk-trace]\nfail-on = 'warnings'", 1, "FAILED"),
        ("[max]\n'leaks.bytes' = 1\nLeaks.Bytes = 2", 2, "given twice"),
        ("subset = true\n[tool.vk-trace]\nsubset = false", 2, "given twice"),
        ("tolerance = '1%'", 0, "tolerances were not used"),
    ],
)
def test_no_table_or_key_is_dropped(lab, cube, name, text, status, says):
    lab.write(name, text)
    outcome = lab.cli("check", cube.path)
    assert (outcome.returncode, says in outcome.stdout + outcome.stderr) == (status, True)


def test_a_mistyped_table_beside_ours_is_named(lab, cube):
    lab.write("vk-trace.toml", "[maks]\ndevice.peak_bytes = 1\n[tool.vk-trace]")
    assert "were not read: maks" in lab.cli("check", cube.path).stdout


@pytest.mark.parametrize(
    "mistake", ["-- ./no-such-program", "--host most -- ./app", "--hots off -- ./app", ""]
)
def test_a_failed_run_leaves_no_earlier_trace(lab, mistake):
    lab.build("")
    lab.cli("run -o x.db -- sh -c './app; ./app'")
    assert len(list(lab.folder.glob("x*.db"))) == 2
    assert lab.cli(f"run -o x.db {mistake}").returncode == 2
    assert list(lab.folder.glob("x*")) == []


@pytest.mark.parametrize(
    "mistake", ["--fail-on everything", "--maks 1", "--markdown out.xml", "--markdown a.db"]
)
def test_a_failed_check_leaves_no_earlier_pass(lab, cube, mistake):
    shutil.copy(cube.path, lab.folder / "a.db")
    assert lab.cli("check a.db --junit out.xml").returncode == 0
    assert lab.cli(f"check a.db --junit out.xml {mistake}").returncode == 2
    assert ElementTree.parse(lab.folder / "out.xml").find(".//error") is not None


def test_an_internal_error_is_no_regression(lab, cube, monkeypatch):
    monkeypatch.chdir(lab.folder)
    monkeypatch.setattr("vk_trace.gate.check.TracedRun", None)
    arguments = [str(cube.path), "--junit", "out.xml"]
    assert CliRunner().invoke(check_command, arguments, standalone_mode=False).return_value == 2
    assert "internal error" in (lab.folder / "out.xml").read_text()


@pytest.mark.parametrize(
    "command",
    ["check --junit", "check --markdown", "report --html", "export --perfetto", "baseline -o"],
)
def test_an_output_replaces_only_an_earlier_one(lab, cube, command):
    lab.cli("baseline -o base.json", cube.path)
    lab.write("vk-trace.toml", 'baseline = "base.json"')
    lab.write("vk_layer_settings.txt", "other.key = 1")
    shutil.copy(cube.path, lab.folder / "old.db")
    shutil.copy(shutil.which("true"), lab.folder / "app")
    (lab.folder / "link").symlink_to("old.db")
    precious = ["vk-trace.toml", "vk_layer_settings.txt", "old.db", "app", "link"]
    for name in precious + ["base.json"] * (command != "baseline -o"):
        before = (lab.folder / name).read_bytes()
        assert lab.cli(f"{command} {name}", cube.path).returncode == 2, name
        assert (lab.folder / name).read_bytes() == before
    assert [lab.cli(f"{command} out", cube.path).returncode for _ in range(2)] == [0, 0]


def test_a_job_summary_is_added_to(lab, cube):
    summary = lab.write("summary", "## Build\n")
    lab.cli("check --markdown summary", cube.path, env={"GITHUB_STEP_SUMMARY": str(summary)})
    assert summary.read_text().startswith("## Build\n## vk-trace: passed")


@pytest.mark.parametrize(
    "command", ["check TRACE --config", "check TRACE --baseline", "run --profile"]
)
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("[" * 5000, "nested too deeply"),
        ("9" * 400, "too long"),
        ("9" * 9000, "too long"),
        (None, "too large"),
    ],
    ids=["brackets", "digits", "more digits", "size"],
)
def test_a_file_past_the_limits_is_refused_in_a_line(lab, cube, command, value, cause):
    path = lab.write("huge.toml", f'{{"a": {value}}}' if "baseline" in command else f"a = {value}")
    if not value:
        os.truncate(path, 2 << 30)
    outcome = lab.cli(
        command.replace("TRACE", str(cube.path)), path, *["true"] * ("run" in command)
    )
    assert (outcome.returncode, cause in outcome.stderr) == (2, True), outcome.stderr
    assert len(outcome.stderr) < 400


def test_a_long_line_is_quoted_in_part(lab, cube):
    lab.write("vk-trace.toml", f"baseline = {'x' * 100_000}")
    assert len(lab.cli("check", cube.path).stderr) < 500


def test_an_assertion_that_never_ends_is_stopped(cube, monkeypatch):
    monkeypatch.setattr(assertions, "SECONDS", 1)
    config = Config(assertions={"endless": COUNTING.format("", "count(*)")})
    with pytest.raises(VkTraceError, match=r"'endless' was stopped .* is 1 s"):
        check_traces([cube.path], config)


def test_a_debug_name_that_was_cut_is_marked(lab):
    body = """
        static char name[200001];
        REPEAT(100000) memcpy(name + 2 * i, "é", 2);
        NAME(SAMPLER, new_sampler(), name);
    """
    name = lab.trace(body).value("SELECT name FROM objects WHERE type = 'VkSampler'")
    assert (set(name[:-1]), name[-1]) == ({"é"}, "…")


def peak_memory(lab, *arguments):
    """From /proc, since getrusage would count the memory of pytest, which it was forked from."""
    code = (
        "import atexit, sys, vk_trace.cli\n"
        "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr))\n"
        "vk_trace.cli.main()"
    )
    outcome = lab.call([sys.executable, "-c", code, *arguments])
    assert outcome.returncode == 0
    return int(outcome.stderr.partition("VmHWM:")[2].split()[0]) << 10


def test_a_table_and_an_export_stream(lab):
    app = lab.build("REPEAT(BAD ? 60000 : 6000) release(allocate(KiB, 0)), end_frame();")
    small, large = (lab.run(app, *arguments, host="off").path for arguments in ([], ["bad"]))
    for command, *rest in (["query", "SELECT * FROM objects"], ["export", "--perfetto", "out"]):
        low, high = (peak_memory(lab, command, path, *rest) for path in (small, large))
        assert high - low < 12 << 20, command


@pytest.mark.parametrize(
    ("command", "env"),
    [
        ("run --stack 8 -o app.db -- ./app", {}),
        ("run --guard=on --output=app.db ./app", {}),
        ("run -o %e.db -- ./gone/app", {}),
        ("run -- false", {"VK_TRACE_OUTPUT": "app.db"}),
    ],
)
def test_an_earlier_trace_goes_however_it_is_named(lab, cube, command, env):
    earlier = shutil.copy(cube.path, lab.folder / "app.db")
    assert lab.cli("run --stack=8 ./app -o app.db").returncode == 2  # that -o is the app's
    assert earlier.exists()
    assert lab.cli(command, env=env).returncode
    assert not earlier.exists()
