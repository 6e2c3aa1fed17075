"""What a violation does: one message, a stop, nothing; and users' own rules."""

import re
import signal

import pytest

from tests.rules.host_cases import ALLOCATION, ARENA, MINE
from tests.support.machine import IS_COMPILED, ROOT

MISFLUSH = """
    VkDeviceMemory memory = allocate(1024, NON_COHERENT);
    NAME(DEVICE_MEMORY, memory, "ui vertices");
    map(memory, 0, 1024);
    REPEAT(3) end_frame();
    REPEAT(%d) flush(memory, 10, 64); // guilty
    release(memory);
"""
TELLTALE = 'IN(vkFlushMappedMemoryRanges) write(1, "driver", 6);'


def test_a_million_breaches_are_one_row_and_one_message(lab):
    count = 1_000_000 if IS_COMPILED else 50_000  # interpreted, a million take over ten seconds
    outcome = lab.trace(MISFLUSH % count, script="")
    (violation,) = outcome.trace.violations
    assert (violation.count, violation.frame) == (count, 3)
    assert outcome.stderr.splitlines() == [
        "vk-trace: error range-offset-atom (VUID-VkMappedMemoryRange-offset-00687), in frame 3",
        '  vkFlushMappedMemoryRanges on "ui vertices": '
        "offset 10 is not a multiple of nonCoherentAtomSize (64)",
        f"  at main ({lab.line_of('guilty')}",
        "  Round the offset down and the end up to whole atoms: offset 0, size 128.",
    ]
    assert (
        outcome.value("SELECT min(seq) FROM memory_operations WHERE op = 'flush'") == violation.seq
    )


def test_quiet_prints_nothing(lab):
    outcome = lab.trace(MISFLUSH % 1, script="", on_violation="quiet")
    assert (outcome.stderr, outcome.rules) == ("", {"range-offset-atom"})


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
@pytest.mark.parametrize(("mode", "stop"), [("abort", signal.SIGABRT), ("break", signal.SIGTRAP)])
def test_the_app_stops_before_the_driver_sees_the_call(lab, mode, stop, recorder):
    outcome = lab.trace(
        MISFLUSH % 1, script=TELLTALE, on_violation=mode, recorder=recorder, status=128 + stop
    )
    assert outcome.stdout == ""
    assert outcome.rules == {"range-offset-atom"}
    assert outcome.rows("SELECT result FROM memory_operations WHERE op = 'flush'") == [(None,)]


def test_a_debugger_shows_the_guilty_line_and_can_go_on(lab):
    app = lab.build(MISFLUSH % 1, script=TELLTALE)
    debugger = ["gdb", "-nx", "-batch", "-ex", "run", "-ex", "bt", "-ex", "continue", app]
    outcome = lab.run(debugger, driver="test", on_violation="break")
    assert lab.line_of("guilty").removesuffix(")") in outcome.stdout
    assert "exited normally" in outcome.stdout
    assert outcome.trace.status == "complete"


def test_an_allocators_error_stops_the_app_too(lab):
    outcome = lab.trace(
        "mine.pfnAllocation = skewed;" + MINE,
        top=ARENA + f"void *skewed{ALLOCATION} {{ return arena + 1; }} // guilty",
        on_violation="abort",
        status=128 + signal.SIGABRT,
    )
    assert outcome.own_violations[0].location == f"skewed ({lab.line_of('guilty')}"


def test_warnings_and_suppressed_errors_do_not_stop_it(lab):
    outcome = lab.trace(
        MISFLUSH % 1 + "release(allocate(600 * MiB, LOCAL));",
        script="",
        on_violation="abort",
        suppress=["range-*", "no-such-rule"],
    )
    assert [(v.rule, v.suppressed) for v in outcome.trace.violations] == [
        ("mem-size-over-max", False),
        ("range-offset-atom", True),
    ]
    assert "range-offset-atom (" not in outcome.stderr
    assert "unknown rule 'no-such-rule'" in outcome.stderr


def test_a_call_that_crashes_the_driver_leaves_its_violation(lab):
    outcome = lab.trace("map((VkDeviceMemory)8, 0, 1);", status=128 + signal.SIGSEGV)
    assert outcome.trace.status == "recovered"
    assert [v.rule for v in outcome.own_violations] == ["mem-unknown-handle"]


def test_the_documented_handler(lab):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/handlers.md").read_text(), re.S)
    handler = lab.write("late.py", example[1])
    outcome = lab.trace("REPEAT(15) { release(allocate(64, 0)); end_frame(); }", handlers=handler)
    (violation,) = outcome.own_violations
    assert (violation.rule, violation.count, violation.frame) == ("late-allocation", 4, 11)
    assert not (lab.folder / "__pycache__").exists()


def test_a_handler_that_raises_is_reported_once_and_the_rest_goes_on(lab):
    lab.write("unloadable.py", "import no_such_module")
    lab.write(
        "my_rules.py",
        """
import subprocess, click
from vk_trace.rules import Allocate, HostAllocation, rule

@rule("broken", Allocate)
def broken(call):
    print("not on the app's stdout")
    raise SystemExit(9)

@rule("sampler-block", HostAllocation, severity="warning")
def sampler_block(block):
    return "seen" if block.command == "vkCreateSampler" else None
""",
    )
    outcome = lab.trace(
        "REPEAT(3) release(allocate(64, 0)), DESTROY(Sampler, new_sampler());",
        handlers=["my_rules", lab.folder / "unloadable.py"],
    )
    assert outcome.stdout == ""
    assert len([line for line in outcome.said if "switched off" in line]) == 2
    assert "my_rules.py:8" in outcome.trace.info["failed_handlers"]
    assert [(v.rule, v.count) for v in outcome.own_violations] == [("sampler-block", 3)]
    assert (outcome.trace.status, outcome.trace.metrics["device.allocations"]) == ("complete", 3)
