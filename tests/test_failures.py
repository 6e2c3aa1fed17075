"""fail, sweep and guard."""

import re
import shlex
import signal
from pathlib import Path

import pytest

from tests.rules.host_cases import WAIT, in_wait
from tests.support.lab import TIME_LIMIT

THREE_OF_EACH = """
    REPEAT(3) {
        VkDeviceMemory memory = allocate(64, 0);
        printf("%d", -last_result);
        if (memory) map(memory, 0, 64), printf("%d", -last_result);
        printf(" ");
        release(memory);
    }
"""

UPLOAD = """
    VkBuffer buffer = new_buffer(64);
    REPEAT(5) release(allocate(1, 0));
    VkDeviceMemory memory = allocate(64, 0); // guilty
    if (memory || BAD) {
        vkBindBufferMemory(device, buffer, memory, 0);
        map(memory, 0, 64)[0] = 1;
    }
    DESTROY(Buffer, buffer), release(memory);
"""


@pytest.mark.parametrize(
    ("fail", "results"),
    [("device:2", "00 2 00 "), ("device:2+", "00 2 2 "), ("map:3", "00 00 05 ")],
)
def test_the_nth_call_fails_as_the_specification_allows(lab, fail, results):
    outcome = lab.trace(THREE_OF_EACH, fail=fail)
    assert (outcome.stdout, outcome.own_violations) == (results, [])
    assert outcome.value("SELECT min(number) FROM faults") == int(fail.rstrip("+")[-1])


def test_the_nth_host_callback_fails(lab):
    app = lab.build(THREE_OF_EACH)
    commands = lab.run(app).column("SELECT command FROM host_allocations ORDER BY id")
    outcome = lab.run(app, fail=f"host:{commands.index('vkAllocateMemory') + 1}")
    assert outcome.stdout == "1 00 00 "
    assert outcome.column("SELECT command FROM host_allocations WHERE failed") == [
        "vkAllocateMemory"
    ]


def test_sweep_finds_an_unchecked_allocation_and_passes_its_twin(lab):
    app = lab.build(UPLOAD)
    fixed = lab.cli("sweep --fail device --", app)
    assert (fixed.returncode, fixed.stdout.splitlines()[-1]) == (0, "2 handled")
    assert "failing 2 of 6 device calls" in fixed.stderr

    broken = lab.cli("sweep --fail device --stacks 4 --", app, "bad")
    assert broken.returncode == 1
    finding, detail, repeat = broken.stdout.splitlines()[1:4]
    assert finding.endswith(
        f"crashed (app): device:6, vkAllocateMemory at main ({lab.line_of('guilty')}"
    )
    assert "after mem-unknown-handle" in detail
    assert "--stacks 4 -- " in repeat
    assert "--detail" not in repeat
    again = lab.call(shlex.split(repeat.removeprefix("    repeat: ")))
    assert again.returncode == 128 + signal.SIGSEGV


def test_sweep_tells_the_callers_of_a_wrapper_apart(lab):
    top = """
        static void new_memory(void) {
            VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, .allocationSize = 1};
            VkDeviceMemory memory;
            if (!vkAllocateMemory(device, &info, 0, &memory)) vkFreeMemory(device, memory, 0);
        }
        static void menu(void) { new_memory(); }
        static void level(void) { new_memory(); }
    """
    lines = lab.cli("sweep --fail device --", lab.build("menu(), level();", top=top)).stdout
    assert re.findall(r"at new_memory \(.*\), for (\w+)", lines) == ["menu", "level"]


@pytest.mark.parametrize(
    ("kind", "body", "script", "says"),
    [
        ("map", "if (!map(memory, 0, 1)) memory = 0;", "", "leaked (app)"),
        ("map", "if (!map(memory, 0, 1)) _exit(1);", "", "1 handled"),
        ("map", "map(memory, 0, 1), unmap(memory);", "", "unchecked (app)"),
        ("host", WAIT, in_wait("give_back(memset(take(8, COMMAND), 0, 8));"), "crashed (driver)"),
    ],
)
def test_sweep_tells_outcomes_apart(lab, kind, body, script, says):
    body = f"VkDeviceMemory memory = allocate(1, CACHED); {body} release(memory);"
    app = lab.build(body, script=script)
    outcome = lab.cli(f"sweep --fail {kind} --timeout {TIME_LIMIT} --", app, driver="test")
    assert says in outcome.stdout
    assert outcome.returncode == ("handled" not in says)


def test_sweep_ends_a_run_that_hangs(lab):
    body = """VkDeviceMemory memory = allocate(1, CACHED);
        if (!map(memory, 0, 1)) fopen("hanging", "w"), pause();
        release(memory);"""
    app, seconds = lab.build(body), 0.5
    while not (lab.folder / "hanging").exists():  # a busy machine needs longer to get that far
        seconds *= 2
        assert seconds < TIME_LIMIT
        outcome = lab.cli(f"sweep --fail map --timeout {seconds} --", app, driver="test")
    assert (outcome.returncode, "hung (app)" in outcome.stdout) == (1, True)


def test_sweep_does_not_pass_a_run_that_is_stopped_before_its_call(lab):
    body = 'if (!access("again", F_OK)) fopen("waiting", "w"), pause(); fopen("again", "w"), release(allocate(1, 0));'
    app, seconds = lab.build(body), 0.5
    while not (lab.folder / "waiting").exists():
        (lab.folder / "again").unlink(missing_ok=True)
        seconds *= 2
        assert seconds < TIME_LIMIT
        outcome = lab.cli(f"sweep --fail device --timeout {seconds} --", app, driver="test")
    assert (outcome.returncode, "raise --timeout" in outcome.stderr) == (2, True)


def test_sweep_refuses_a_command_that_fails_anyway_or_has_nothing_to_fail(lab):
    for command in (["false"], ["true"], [lab.build("")]):
        assert lab.cli("sweep --fail device --", *command).returncode == 2


@pytest.mark.parametrize(("index", "status"), [(31, 0), (32, 128 + signal.SIGSEGV)])
def test_guard_faults_on_the_first_byte_past_a_block(lab, index, status):
    overrun = f"""char *block = HOST(pfnReallocation, strcpy(take(8, COMMAND), "kept"), 32, 8, 0);
        EXPECT(!strcmp(block, "kept"));
        block[{index}] = 1;
        give_back(block);"""
    outcome = lab.trace(WAIT, script=in_wait(overrun), guard=True, status=status)
    assert outcome.trace.status == ("recovered" if status else "complete")


def test_guard_says_when_the_kernels_limit_is_near_and_goes_on(lab):
    blocks = int(Path("/proc/sys/vm/max_map_count").read_text()) // 2
    script = in_wait(f"REPEAT({blocks}) EXPECT(take(0, DEVICE));")
    outcome = lab.trace(WAIT + "exit(0);", script=script, guard=True)
    (line,) = outcome.said
    assert "vm.max_map_count" in line


@pytest.mark.parametrize(("driver", "loader"), [("lavapipe", "old"), ("swiftshader", "new")])
def test_vkcube_runs_guarded(lab, driver, loader):
    assert lab.program("vkcube", guard=True, driver=driver, loader=loader).returncode == 0
