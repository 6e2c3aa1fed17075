from __future__ import annotations

import json
from dataclasses import asdict

import click

from vk_trace.cli.common import open_trace, progress
from vk_trace.report.diff import compare, lines_of
from vk_trace.text import printable


@click.command("diff")
@click.argument("old")
@click.argument("new")
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON.")
def command(old: str, new: str, as_json: bool) -> None:
    """Compare two traces, by metric and by site."""
    with open_trace(old) as before, open_trace(new) as after, progress("comparing"):
        difference = compare(before, after)
    if as_json:
        print(json.dumps(asdict(difference), indent=2))
    else:
        print("\n".join(map(printable, lines_of(difference))))
