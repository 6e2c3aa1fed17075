from __future__ import annotations

import click

from vk_trace.cli.common import open_trace, progress, write_file


@click.command("export")
@click.argument("path", metavar="TRACE")
@click.option("--perfetto", "output", metavar="FILE", required=True, help="The file to write.")
def command(path: str, output: str) -> None:
    """Write the timeline for Perfetto."""
    from vk_trace.report.perfetto import to_perfetto

    with open_trace(path) as trace, progress("exporting") as advance:
        write_file(output, to_perfetto(trace, advance))
    click.echo(f"vk-trace: wrote {output}", err=True)
