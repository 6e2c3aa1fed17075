"""The gate fails for a reason that it names, and never passes by accident."""

import json
import shutil
import sqlite3
from xml.etree import ElementTree

import pytest

from vk_trace.basics.units import parse_amount
from vk_trace.gate.config import load_config

TOP = """
    int fault(const char *name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }
    VkDeviceMemory load(void) { return allocate((fault("peak") ? 12 : 10) * MiB / (1 + fault("better")), 0); } // loads
    VkDeviceMemory scratch(void) { return allocate(KiB, 0); } // scratches
    VkCommandBuffer record(VkCommandPool pool) { return new_command_buffer(pool); } // records
"""
GAME = """
    VkDeviceMemory level = load(), spare = scratch();
    NAME(DEVICE_MEMORY, spare, "`a` <b>|\\n::error::%");
    VkCommandPool pool = new_command_pool();
    REPEAT(40) {
        VkCommandBuffer commands = record(pool);
        begin(commands), run(commands);
        if (!fault("grows")) vkFreeCommandBuffers(device, pool, 1, &commands);
    }
    if (fault("killed")) raise(SIGKILL);
    if (fault("exits")) exit(0);
    DESTROY(CommandPool, pool), release(level);
    if (!fault("leaks")) release(spare);
"""


class Game:
    def __init__(self, lab):
        self.lab = lab
        self.app = lab.build(GAME, top=TOP)

    def trace(self, fault="", **options):
        return self.lab.run(self.app, env={"FAULT": fault}, **options).paths[0]

    def check(self, fault, arguments="", **options):
        return self.lab.cli(f"check {arguments}", self.trace(fault, **options))

    def save_baseline(self):
        assert self.lab.cli("baseline -o base.json", self.trace()).returncode == 0


@pytest.fixture
def game(lab):
    return Game(lab)


@pytest.mark.parametrize(
    ("fault", "says", "marker"),
    [
        ("peak", "device.peak_bytes is 12 MiB, over the limit of 10.5 MiB", "loads"),
        ("leaks", "leaks.objects is 1, over the limit of 0", "scratches"),
        ("grows", "growth.objects_per_frame is 1, over the limit of 0", "records"),
    ],
)
def test_a_regression_fails_and_names_its_site(lab, game, fault, says, marker):
    game.save_baseline()
    outcome = game.check(fault, "--baseline base.json")
    assert outcome.returncode == 1
    assert lab.line_of(f"// {marker}") in outcome.stdout.partition(says)[2].splitlines()[1]


def test_the_same_app_passes_and_a_better_one_suggests_a_refresh(lab, game):
    game.save_baseline()
    same, better = (game.check(fault, "--baseline base.json") for fault in ("", "better"))
    assert (same.returncode, better.returncode) == (0, 0)
    assert ("refresh" in same.stdout, "refresh" in better.stdout) == (False, True)
    assert game.check("peak", f"--baseline {game.trace()} --tolerance 25%").returncode == 0
    saved = (lab.folder / "base.json").read_text()
    assert saved == json.dumps(json.loads(saved), indent=2, sort_keys=True) + "\n"


def test_known_violations_pass_but_one_more_leak_at_their_site_does_not(lab):
    app = lab.build("REPEAT(100 + BAD) new_sampler();")
    known, worse = lab.run(app).path, lab.run(app, "bad").path
    same = lab.cli("check --baseline", known, known)
    assert (same.returncode, "already in the baseline" in same.stdout) == (0, True)
    assert lab.cli("check --baseline", known, worse).returncode == 1


def test_an_output_never_replaces_the_baseline(lab, game):
    game.save_baseline()
    assert game.check("", "--baseline base.json --markdown ./base.json").returncode == 2
    assert json.loads((lab.folder / "base.json").read_text())


def test_host_figures_are_left_out_on_another_driver(game):
    game.save_baseline()
    outcome = game.check("", "--baseline base.json", driver="swiftshader")
    assert outcome.returncode == 0
    assert "Host figures were left out" in outcome.stdout


@pytest.mark.parametrize("name", ["vkcube", "glmark2"])
def test_real_programs_pass_against_their_own_baselines(lab, name):
    lab.write("vk-trace.toml", 'baseline = "base.json"')
    lab.cli("baseline -o base.json", lab.program(name).path)
    outcome = lab.cli("check", *(lab.program(name).path for _ in range(3)))
    assert outcome.returncode == 0, outcome.stdout


@pytest.mark.parametrize(
    ("fault", "arguments", "status"),
    [
        ("", "", 0),  # lavapipe's own errors do not count
        ("", "--fail-on driver", 1),
        ("leaks", "", 1),
        ("exits", "", 0),
        ("exits", "--fail-on at-exit", 1),
        ("killed", "--allow-recovered", 0),
        ("", "--max 'device.peak_bytes=10.5 mb'", 0),
        ("", "--max device.peak_bytes=10MiB --max device.peak_bytes=1GiB", 1),
        ("", "--max heap.0.peak_bytes=10_486_784 --max device.allocations=2", 0),
    ],
)
def test_what_fails(game, fault, arguments, status):
    assert game.check(fault, arguments).returncode == status


def test_warnings_fail_only_on_request(lab):
    path = lab.trace("release(allocate(600 * MiB, LOCAL));", script="").path
    assert [lab.cli(f"check {more}", path).returncode for more in ("", "--fail-on warnings")] == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("config", "arguments", "cause"),
    [
        ("", "--max device.peek_bytes=1", "did you mean 'device.peak_bytes'"),
        ("", "--max heap.5.peak_bytes=1", "no such heap"),
        ("", "--max device.allocations=3MiB", "is a count"),
        ("", "--baseline gone.json", "gone.json"),
        ("", "--baseline vk-trace.toml", "is not a baseline"),
        ("", "--tolerance 5", "write a percentage"),
        ("", "missing.db", "missing.db"),
        ("baselin = 'x'", "", "did you mean 'baseline'"),
        ("[[suppress]]\nrule = 'object-leek'", "", "did you mean 'object-leak'"),
        ("[assertions]\nmine = 'SELECT * FROM nowhere'", "", "assertion 'mine': SQL error"),
        (
            "[assertions]\nmine = 'SELECT 1 FROM heaps WHERE \"sise\" = 1'",
            "",
            "no such column: sise",
        ),
        ("[assertions]\nmine = '-- to do'", "", "not a query"),
        (
            "[max]\ndevice.peak_bytes = '1,5 GB'",
            "",
            "vk-trace.toml: max.device.peak_bytes: the comma",
        ),
        ("[max]\ndevice.peak_bytes = 64MiB\n", "", "device.peak_bytes = 64MiB (text and units"),
        ("[max]\ndevice.peak_bytes = nan", "", "not a number"),
    ],
)
def test_a_gate_that_is_set_up_wrong_is_refused(lab, cube, config, arguments, cause):
    lab.write("vk-trace.toml", config)
    outcome = lab.cli(f"check --junit out.xml {arguments}", cube.path)
    assert outcome.returncode == 2
    assert cause in outcome.stderr
    assert ElementTree.parse(lab.folder / "out.xml").find(".//error") is not None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("UPDATE trace SET status = 'running'", "still running"),
        ("UPDATE trace SET status = 'incomplete', reason = 'disk full'", "incomplete: disk full"),
        ("UPDATE trace SET status = 'recovered'", "--allow-recovered"),
        ("UPDATE trace SET failed_handlers = 'mine: KeyError'", "mine: KeyError"),
        ("DELETE FROM devices", "no device"),
    ],
)
def test_a_trace_that_proves_nothing_is_refused(lab, cube, change, cause):
    sqlite3.connect(shutil.copy(cube.path, lab.folder / "bad.db")).executescript(change)
    for command in (f"check {cube.path}", "baseline -o base.json"):
        outcome = lab.cli(command, "bad.db")
        assert outcome.returncode == 2
        assert cause in outcome.stderr


def test_no_trace_and_limits_on_what_was_not_recorded_are_refused(lab, game):
    game.save_baseline()
    assert lab.cli("check").returncode == 2
    for arguments in ("--max host.peak_bytes=1GB", "--baseline base.json"):
        outcome = game.check("", arguments, host="off")
        assert outcome.returncode == 2
        assert "host=off" in outcome.stderr
    assert game.check("", "--max host.peak_bytes=1GB", host="app").returncode == 2
    frameless = lab.trace("").path
    for arguments in ("--max growth.objects_per_frame=0", "--baseline base.json"):
        assert lab.cli(f"check {arguments}", frameless).returncode == 2
    assert lab.cli("check --baseline", frameless, frameless).returncode == 0
    assert "Too few frames" in lab.cli("report", frameless).stdout


def test_a_recovered_trace_that_handlers_did_not_see_to_its_end_is_refused(lab, game):
    source = "from vk_trace.rules import *\nquiet = rule('quiet', Submit)(lambda call: None)"
    path = game.trace("killed", handlers=lab.write("mine.py", source))
    outcome = lab.cli("check --allow-recovered", path)
    assert (outcome.returncode, "handler" in outcome.stderr) == (2, True)


def test_a_configuration_in_pyproject(lab, game):
    game.save_baseline()
    config = """
        [tool.vk-trace]
        baseline = "base.json"
        tolerance = { default = "1%%", leaks.objects = 1, leaks.bytes = "1 KiB" }
        assertions.small = "SELECT size, stack_id FROM device_allocations WHERE size > %d"
        suppress = [{ rule = "object-*", site = "%s", reason = "freed by the OS" }]
    """
    for most, site, status in ((1 << 30, "scratch", 0), (1 << 30, "load", 1), (2048, "scratch", 1)):
        lab.write("pyproject.toml", config % (most, site))
        outcome = game.check("leaks")
        assert outcome.returncode == status, outcome.stdout
    assert "size=10485760" in outcome.stdout


def test_several_traces_in_junit_markdown_and_annotations(lab, game):
    github = {"GITHUB_ACTIONS": "true", "GITHUB_WORKSPACE": str(lab.folder)}
    command = "check --junit out.xml --markdown out.md"
    outcome = lab.cli(command, game.trace(), game.trace("leaks"), env=github)
    assert outcome.returncode == 1

    suites = ElementTree.parse(lab.folder / "out.xml").getroot()
    assert [suite.get("failures") for suite in suites] == ["0", "1"]
    assert "`a` <b>|" in suites.find(".//failure").text
    assert '`` VkDeviceMemory "`a` <b>|\\n::error::%"' in (lab.folder / "out.md").read_text()
    (annotation,) = (line for line in outcome.stdout.splitlines() if line.strip().startswith("::"))
    line = lab.line_of("// scratches").removeprefix("app.c:").removesuffix(")")
    assert annotation.startswith(
        f"::error file=app.c,line={line},title=vk-trace%3A object-leak in "
    )


@pytest.mark.parametrize(
    ("written", "amount"),
    [("64MiB", 1 << 26), (" 64 mib ", 1 << 26), ("1.5 GB", 1_500_000_000), ("67_108_864", 1 << 26)],
)
def test_amounts(written, amount):
    assert parse_amount(written, is_bytes=True) == amount


@pytest.mark.parametrize("written", ["1,5 GB", "1,500", "64M", "-1", "", "1 2", "lots", True])
def test_ambiguous_amounts_are_refused(written):
    with pytest.raises(ValueError, match=r"ambiguous|not an amount"):
        parse_amount(written, is_bytes=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them(lab, game, encoding):
    game.save_baseline()
    files = {
        "vk-trace.toml": '\n baseline = " base.json " \n\n[max]\n"host.peak_bytes" = "1 gb "\n'
    }
    files["base.json"] = (lab.folder / "base.json").read_text()
    for name, text in files.items():
        (lab.folder / name).write_text(text, encoding=encoding, newline="\r\n")
    assert load_config(lab.folder / "vk-trace.toml").limits == {"host.peak_bytes": 10**9}
    assert [game.check(fault).returncode for fault in ("", "peak")] == [0, 1]
