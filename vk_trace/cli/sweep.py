"""Reruns a command, failing one call each time, and sees how it copes."""

import contextlib
import shlex
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from vk_trace import trace as traces
from vk_trace.analysis.blame.tree import CallTree
from vk_trace.analysis.phrases import signal_name
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.short_names import short_location
from vk_trace.basics.text import counted, printable
from vk_trace.cli.common import (
    FOUND_SOMETHING,
    WRAPS_A_COMMAND,
    command_argument,
    progress,
    setting_options,
)
from vk_trace.launch.run import Run, run
from vk_trace.settings import BY_KEY, FAIL_KINDS

LEAST_TIME_LIMIT = 10
TIME_LIMIT_FACTOR = 10

# Every call of each kind, in the order in which the layer counts them.
_CALLS = {
    "device": "SELECT 'vkAllocateMemory' AS command, stack_id, id AS n FROM device_allocations",
    "map": "SELECT command, stack_id, seq AS n FROM memory_operations WHERE op = 'map'",
    "host": "SELECT command, stack_id, id AS n FROM host_allocations",
}


@dataclass(frozen=True)
class Trial:
    number: int  # the call that was failed
    command: str
    location: str
    outcome: str  # handled, crashed, hung, leaked, unchecked or not reached
    blame: str  # app or driver, for a finding
    detail: str

    @property
    def is_finding(self) -> bool:
        return self.outcome not in ("handled", "not reached")


@dataclass
class _Evidence:
    """What one run's traces say."""

    errors: Counter[str]  # the app's, by rule, leaks aside
    driver_leaks: int = 0
    leaked: int = 0
    died: bool = False
    ended_in: str | None = None
    injected: tuple[str, str] | None = None  # the failed call's command and location


@click.command("sweep", context_settings=WRAPS_A_COMMAND)
@click.option("--fail", "kind", type=click.Choice(FAIL_KINDS), required=True, help="What to fail.")
@click.option("--every-call", is_flag=True, help="Not just the first call from each site.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="When a run counts as hung. [default: 10 times the first run, and at least 10]",
)
@setting_options(without=("output", "fail", "on_violation"))
@command_argument
def command(
    kind: str, every_call: bool, timeout: float | None, cmd: tuple[str, ...], **given: Any
) -> int:
    """Rerun CMD, failing one allocation each time.

    Exits with 1 if a run crashed, hung, leaked or went on with what it did not get.
    """
    with progress("counting the calls"):
        sweep = Sweep(kind, cmd, given, timeout, every_call)
    total = len(sweep.planned)
    click.echo(f"vk-trace: failing {total} of {counted(sweep.calls, f'{kind} call')}", err=True)

    trials = []
    for done, number in enumerate(sorted(sweep.planned), 1):
        trial = sweep.attempt(number)
        trials.append(trial)
        outcome = f"{trial.outcome} ({trial.blame})" if trial.blame else trial.outcome
        place = f" at {trial.location}" if trial.location else ""
        line = f"[{done}/{total}] {outcome}: {kind}:{number}, {trial.command}{place}"
        print(printable(line), flush=True)
        if trial.is_finding:
            print(f"    {trial.detail}\n    repeat: {printable(sweep.repeat_command(trial))}")
    outcomes = Counter(trial.outcome for trial in trials)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    return FOUND_SOMETHING if any(trial.is_finding for trial in trials) else 0


class Sweep:
    """Creating one runs the command once, unharmed, to count its calls."""

    def __init__(
        self,
        kind: str,
        command: Sequence[str],
        given: Mapping[str, object],
        time_limit: float | None,
        every_call: bool,
    ) -> None:
        self._kind = kind
        self._command = command
        self._settings = {key: value for key, value in given.items() if value is not None}
        self.calls = 0
        self.planned: dict[int, tuple[str, str]] = {}

        started = time.monotonic()
        with self._run("", time_limit) as ran:
            elapsed = time.monotonic() - started
            if ran.returncode or not ran.paths:
                how = ran.why_no_trace or f"the command ended with status {ran.returncode}."
                raise VkTraceError(f"with nothing failed, {how} `vk-trace run` shows its output.")
            self._normal = _read_evidence(ran.paths)
            for path in ran.paths:
                self._plan(path, every_call)
        if not self.planned:
            raise VkTraceError(f"the command made no {kind} call to fail")
        self.time_limit = time_limit or max(LEAST_TIME_LIMIT, TIME_LIMIT_FACTOR * elapsed)

    def _plan(self, path: Path, every_call: bool) -> None:
        seen = set()
        with traces.open(path) as trace:
            tree = CallTree(trace)
            calls = trace.connection.execute(
                f"SELECT stack_id, command, site, location FROM ({_CALLS[self._kind]}) "
                "LEFT JOIN sites USING (stack_id) ORDER BY n"
            )
            for number, (stack, command, site, location) in enumerate(calls, 1):
                self.calls += 1
                if every_call or (command, site, location) not in seen:
                    seen.add((command, site, location))
                    self.planned.setdefault(number, _call(tree, stack, command, location))

    @contextlib.contextmanager
    def _run(self, fail: str, time_limit: float | None) -> Iterator[Run]:
        with tempfile.TemporaryDirectory(prefix="vk-trace-") as folder:
            ran = run(
                self._command, env=None, cwd=None, timeout=time_limit,
                stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                output=Path(folder, "%p.db"), fail=fail,
                **self._settings | {"detail": "full"},  # calls are numbered by their rows
            )  # fmt: skip
            if ran.interrupted:
                raise KeyboardInterrupt
            yield ran

    def attempt(self, number: int) -> Trial:
        with self._run(f"{self._kind}:{number}", self.time_limit) as ran:
            seen = _read_evidence(ran.paths)
        if ran.timed_out and not seen.injected:
            raise VkTraceError(
                f"a run reached its time limit before call {number}: raise --timeout"
            )
        command, location = seen.injected or self.planned[number]
        return Trial(number, command, location, *_outcome(ran, seen, self._normal))

    def repeat_command(self, trial: Trial) -> str:
        words = ["vk-trace", "run", "--fail", f"{self._kind}:{trial.number}"]
        for key, value in self._settings.items():
            words.append(f"--{key.replace('_', '-')}")
            if BY_KEY[key].kind != "BOOL":
                words.append(",".join(value) if isinstance(value, tuple) else str(value))
        return shlex.join([*words, "--", *self._command])


def _call(tree: CallTree, stack: int, command: str | None, location: str | None) -> tuple[str, str]:
    """Its command and place. A wrapper's own line would not tell one caller from another."""
    caller = tree.line_of(stack).frame
    location = short_location(location or "")
    is_wrapped = location and caller and str(caller) != location
    return (
        command or "a driver thread",
        f"{location}, for {caller}" if is_wrapped else location,
    )


def _read_evidence(paths: list[Path]) -> _Evidence:
    seen = _Evidence(Counter())
    for path in paths:
        with traces.open(path) as trace:
            if trace.status == "incomplete":
                raise VkTraceError(f"a run's trace is incomplete: {trace.info['reason']}")
            for v in trace.violations:
                if v.rule == "oom-create-leak":
                    seen.driver_leaks += v.count
                elif v.severity == "error" and v.is_own and not v.suppressed:
                    seen.errors[v.rule] += v.count * (v.rule != "object-leak")
            seen.leaked += int(trace.metrics["leaks.objects"])
            failed = trace.query("SELECT * FROM faults LEFT JOIN sites USING (stack_id)")
            if failed:
                facts = (failed[0][key] for key in ("stack_id", "command", "location"))
                seen.injected = _call(CallTree(trace), *facts)
                seen.died |= trace.status == "recovered"
                seen.ended_in = seen.ended_in or trace.info["ended_in"]
    return seen


def _outcome(ran: Run, seen: _Evidence, normal: _Evidence) -> tuple[str, str, str]:
    """The outcome, who is to blame, and the evidence."""
    if not seen.injected:
        return "not reached", "", "this run made fewer calls"
    misuse = ", ".join(rule for rule in +seen.errors if not normal.errors[rule])
    # A shell reports its child's signal as a status above 128; `_exit` is no crash.
    if ran.timed_out or ran.signal or (seen.died and ran.returncode > 128):
        number = ran.signal or ran.returncode - 128
        how = "no end within the time limit" if ran.timed_out else signal_name(number)
        where = f"in {seen.ended_in}" if seen.ended_in else "outside Vulkan"
        # A driver may crash on the null handle that an app failed to notice.
        blame = "driver" if seen.ended_in and not misuse else "app"
        after = f", after {misuse}" if misuse else ""
        return "hung" if ran.timed_out else "crashed", blame, f"{how} {where}{after}"
    if misuse:
        return "unchecked", "app", f"it went on and broke {misuse}"
    if seen.leaked > normal.leaked:
        return "leaked", "app", counted(seen.leaked - normal.leaked, "object")
    if seen.driver_leaks > normal.driver_leaks:
        return "leaked", "driver", "the failed create left host allocations"
    return "handled", "", f"exit status {ran.returncode}"
