from __future__ import annotations

import click

from vk_trace.basics.text import printable
from vk_trace.cli.common import open_trace, trace_argument
from vk_trace.cli.marking import post_mark, stored_mark


@click.command("mark")
@trace_argument
@click.argument("name")
def command(path: str, name: str) -> None:
    """Name this moment in a running app's trace."""
    open_trace(path).close()
    mark = stored_mark(path, post_mark(path, name))
    said = mark or f"{name}; it will show when the recorder, which is behind or stopped, gets there"
    click.echo(printable(f"vk-trace: marked {said}"), err=True)
