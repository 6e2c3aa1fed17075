from __future__ import annotations

import json
from dataclasses import asdict

import click

from vk_trace.analysis.moment import find_moment
from vk_trace.analysis.run import Run, one_view_of
from vk_trace.basics.text import printable
from vk_trace.cli.common import MOMENTS, open_trace, progress
from vk_trace.report.diff import compare, lines_of
from vk_trace.report.interval import Interval
from vk_trace.report.layout import Lists, show


@click.command("diff", epilog=MOMENTS)
@click.argument("old", metavar="TRACE")
@click.argument("new", metavar="[NEW_TRACE]", required=False)
@click.option("--from", "first", metavar="MOMENT", help="With one trace. [default: 0s]")
@click.option("--to", "second", metavar="MOMENT", help="With one trace. [default: end]")
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
@click.option("--all", "everything", is_flag=True, help="List every line, not only the first.")
def command(
    old: str,
    new: str | None,
    first: str | None,
    second: str | None,
    as_json: bool,
    everything: bool,
) -> None:
    """Compare two moments of a trace by line, or two traces by metric and site."""
    if (new is None) == (first is None and second is None):
        raise click.UsageError("give two traces, or one with --from and --to")
    if new is not None:
        _of_traces(old, new, as_json, everything)
        return
    with open_trace(old) as trace, progress("comparing"), one_view_of(trace):
        run = Run(trace)
        moments = ("0s" if first is None else first, "end" if second is None else second)
        interval = Interval(run, *(find_moment(run, text) for text in moments))
    if as_json:
        print(json.dumps(interval.as_json(), indent=2))
    else:
        show(interval.render(Lists(everything)))


def _of_traces(old: str, new: str, as_json: bool, everything: bool) -> None:
    with open_trace(old) as before, open_trace(new) as after, progress("comparing"):
        difference = compare(before, after)
    if as_json:
        print(json.dumps(asdict(difference), indent=2))
    else:
        print("\n".join(map(printable, lines_of(difference, everything))))
