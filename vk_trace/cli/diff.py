import json
from dataclasses import asdict
from pathlib import Path

import click

from vk_trace.analysis.moments import find_moment, last_event_of
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.analysis.two_traces import compare
from vk_trace.analysis.views import Interval
from vk_trace.basics.text import printable
from vk_trace.cli.common import MOMENTS, open_trace, progress, source_option, trace_argument
from vk_trace.cli.completion import files, moments
from vk_trace.report.alive import interval_text
from vk_trace.report.as_json import interval_json
from vk_trace.report.diff import lines_of
from vk_trace.report.layout import Lists, show


@click.command("diff", epilog=MOMENTS)
@trace_argument
@click.argument("new", metavar="[NEW_TRACE]", required=False, shell_complete=files)
@click.option(
    "--from",
    "first",
    metavar="MOMENT",
    shell_complete=moments,
    help="With one trace. [default: 0s]",
)
@click.option(
    "--to",
    "second",
    metavar="MOMENT",
    shell_complete=moments,
    help="With one trace. [default: end]",
)
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
@click.option("--all", "everything", is_flag=True, help="List every line, not only the first.")
@source_option
def command(
    path: str,
    new: str | None,
    first: str | None,
    second: str | None,
    as_json: bool,
    everything: bool,
    source: Path | None,
) -> None:
    """Compare two moments of a trace by line, or two traces by metric and site."""
    if (new is None) == (first is None and second is None):
        raise click.UsageError("give two traces, or one with --from, --to or both")
    if new is not None:
        _of_traces(path, new, as_json, everything)
        return
    with open_trace(path) as trace, progress("comparing"), one_view_of(trace):
        run = TracedRun(trace)
        start = find_moment(run, "0s" if first is None else first)
        end = find_moment(run, "end" if second is None else second)
        if second is None and end.seq < start.seq:
            end = last_event_of(run)
        interval = Interval(run, start, end, source)
    if as_json:
        print(json.dumps(interval_json(interval), indent=2))
    else:
        show(interval_text(interval, Lists(everything, interval.sources)))


def _of_traces(path: str, new: str, as_json: bool, everything: bool) -> None:
    with open_trace(path) as before, open_trace(new) as after, progress("comparing"):
        difference = compare(TracedRun(before), TracedRun(after))
    if as_json:
        print(json.dumps(asdict(difference), indent=2))
    else:
        print("\n".join(map(printable, lines_of(difference, everything))))
