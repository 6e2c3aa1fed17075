from __future__ import annotations

import json

import click
from rich.console import Console

from vk_trace.cli.common import open_trace, progress, write_file
from vk_trace.report import terminal
from vk_trace.report.analysis import analyse


@click.command("report")
@click.argument("path", metavar="TRACE")
@click.option("--html", "page", metavar="FILE", help="Write the report as one offline page.")
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
def command(path: str, page: str | None, as_json: bool) -> None:
    """Say what grows, leaks or breaks a rule, and where."""
    with open_trace(path) as trace, progress("reading the trace"):
        analysis = analyse(trace)
        if page:
            from vk_trace.report.html import render_page

            write_file(page, render_page(trace, analysis))
    if page:
        click.echo(f"vk-trace: wrote {page}", err=True)
    if as_json:
        print(json.dumps(analysis.as_json(), indent=2))
    elif not page:
        console = Console(soft_wrap=True)
        for line in terminal.render(analysis):
            console.print(line)
