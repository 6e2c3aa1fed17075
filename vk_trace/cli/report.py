import json
from pathlib import Path

import click

from vk_trace.analysis.explorer import Explorer
from vk_trace.analysis.moments import find_moment
from vk_trace.analysis.overview import Overview
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.analysis.views import Snapshot
from vk_trace.cli.common import (
    FILE,
    MOMENTS,
    open_trace,
    progress,
    source_option,
    trace_argument,
)
from vk_trace.cli.completion import moments
from vk_trace.launch.outputs import write_file
from vk_trace.report.alive import snapshot_text
from vk_trace.report.as_json import overview_json, snapshot_json
from vk_trace.report.layout import Lists, show
from vk_trace.report.terminal import overview_text


@click.command("report", epilog=MOMENTS)
@trace_argument
@click.option(
    "--at",
    metavar="MOMENT",
    shell_complete=moments,
    help="List what was alive then, or open the page there.",
)
@click.option(
    "--html", "page", type=FILE, metavar="FILE", help="Write the report as one offline page."
)
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
@click.option("--all", "everything", is_flag=True, help="List every finding, not only the first.")
@source_option
def command(
    path: str,
    at: str | None,
    page: Path | None,
    as_json: bool,
    everything: bool,
    source: Path | None,
) -> None:
    """Say what went wrong with memory, and at which line."""
    with open_trace(path) as trace, progress("reading the trace"), one_view_of(trace):
        run = TracedRun(trace)
        moment = None if at is None else find_moment(run, at)
        view = Snapshot(run, moment) if moment else Overview(run).with_source(run, source)
        if page:
            from vk_trace.report.page.render import render_page

            overview = (
                view if isinstance(view, Overview) else Overview(run).with_source(run, source)
            )
            explorer = Explorer(run, moment, overview.findings, source)
            write_file(page, render_page(overview, explorer, everything))
    if page:
        click.echo(f"vk-trace: wrote {page}", err=True)
    if as_json:
        document = overview_json(view) if isinstance(view, Overview) else snapshot_json(view)
        print(json.dumps(document, indent=2))
    elif not page and isinstance(view, Overview):
        show(overview_text(view, Lists(everything, view.sources)))
    elif not page and isinstance(view, Snapshot):
        show(snapshot_text(view, Lists(everything)))
