from __future__ import annotations

import click

from vk_trace.cli.common import open_trace, progress, write_file
from vk_trace.gate.baseline import Baseline
from vk_trace.gate.usable import require_usable


@click.command("baseline")
@click.argument("path", metavar="TRACE")
@click.option("-o", "--output", metavar="FILE", required=True, help="The JSON file to write.")
@click.option("--allow-recovered", is_flag=True, help="Accept the trace of a killed app.")
def command(path: str, output: str, allow_recovered: bool) -> None:
    """Save a trace's figures, for `check --baseline`."""
    with open_trace(path) as trace, progress("reading the trace"):
        require_usable(trace, allow_recovered)
        write_file(output, Baseline.of(trace).as_text())
    click.echo(f"vk-trace: wrote {output}", err=True)
