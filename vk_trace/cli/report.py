from __future__ import annotations

import json
from pathlib import Path

import click
from rich.console import Console
from rich.text import Text

from vk_trace.cli.common import FILE, open_trace, progress
from vk_trace.files.outputs import write_file
from vk_trace.report import terminal
from vk_trace.report.analysis import report_of


@click.command("report")
@click.argument("path", metavar="TRACE")
@click.option(
    "--html", "page", type=FILE, metavar="FILE", help="Write the report as one offline page."
)
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
@click.option("--all", "everything", is_flag=True, help="List every finding, not only the first.")
def command(path: str, page: Path | None, as_json: bool, everything: bool) -> None:
    """Say what went wrong with memory, and at which line."""
    with open_trace(path) as trace, progress("reading the trace"):
        report = report_of(trace)
        if page:
            from vk_trace.report.html import render_page

            write_file(page, render_page(trace, report, everything))
    if page:
        click.echo(f"vk-trace: wrote {page}", err=True)
    if as_json:
        print(json.dumps(report.as_json(), indent=2))
    elif not page:
        console = Console(soft_wrap=True)
        console.print(Text("\n").join(terminal.render(report, everything)))
