from __future__ import annotations

from collections import Counter
from typing import Any

import click

from vk_trace.basics.text import counted, printable
from vk_trace.cli.common import (
    FOUND_SOMETHING,
    WRAPS_A_COMMAND,
    command_argument,
    progress,
    setting_options,
)
from vk_trace.cli.sweeping import Sweep
from vk_trace.settings import FAIL_KINDS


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
    kind: str, every_call: bool, timeout: float | None, cmd: tuple[str, ...], **settings: Any
) -> int:
    """Rerun CMD, failing one allocation each time.

    Exits with 1 if a run crashed, hung, leaked or went on with what it did not get.
    """
    with progress("counting the calls"):
        sweep = Sweep(kind, cmd, settings, timeout, every_call)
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
