from pathlib import Path

import click

from vk_trace.analysis.timeline import Timeline
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.cli.common import FILE, open_trace, progress, trace_argument
from vk_trace.launch.outputs import writing


@click.command("export")
@trace_argument
@click.option(
    "--perfetto", "output", type=FILE, metavar="FILE", required=True, help="The file to write."
)
def command(path: str, output: Path) -> None:
    """Write the timeline for Perfetto."""
    from vk_trace.report.perfetto import POINTS_PER_SERIES, write_perfetto

    with open_trace(path) as trace, progress("exporting") as advance, writing(output) as file:
        write_perfetto(Timeline(TracedRun(trace), POINTS_PER_SERIES), file, advance)
    click.echo(f"vk-trace: wrote {output}", err=True)
