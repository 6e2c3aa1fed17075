import os
from pathlib import Path
from typing import Any

import click

from vk_trace.analysis.summary import Summary
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.basics.explaining import explained
from vk_trace.cli import UNUSABLE
from vk_trace.cli.common import (
    WRAPS_A_COMMAND,
    ClearsUp,
    command_argument,
    from_here,
    open_trace,
    setting_options,
)
from vk_trace.launch.earlier import clear_after_failure
from vk_trace.launch.run import run
from vk_trace.report.summary import WASTE_HINT, summary_lines


class _Run(ClearsUp):
    def clear_up(self, values: dict[str, str], error: click.UsageError) -> None:
        clear_after_failure(values, os.environ)


@click.command("run", cls=_Run, context_settings=WRAPS_A_COMMAND)
@setting_options()
@command_argument
def command(cmd: tuple[str, ...], **layer_settings: Any) -> int:
    """Run CMD with the layer, and summarise its trace.

    Exits with CMD's status, or with 2 if CMD succeeded and left no trace.
    """
    result = run(cmd, **layer_settings)
    summaries = [summary for path in result.paths if (summary := _summarise(path))]
    if any(summary.suggests_waste for summary in summaries):
        click.echo(WASTE_HINT, err=True)
    if not result.paths:
        click.echo(f"vk-trace: {result.why_no_trace}", err=True)
    return result.returncode or (0 if summaries else UNUSABLE)


def _summarise(path: Path) -> Summary | None:
    try:
        with open_trace(from_here(path)) as trace, one_view_of(trace):
            traced = TracedRun(trace)
            summary = Summary(traced).with_source(traced, None)
            click.echo("\n".join(summary_lines(summary)), err=True)
    except Exception as error:  # the command's own status still counts
        click.echo(f"vk-trace: {explained(error)}", err=True)
        return None
    return summary
