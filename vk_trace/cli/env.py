import os
import shlex
import sys

import click

from vk_trace.launch.variables import enabling_variables, loader_variables


@click.command("env")
@click.option(
    "--loader", is_flag=True, help="Also record the loader's calls to the app's allocator."
)
def command(loader: bool) -> None:
    """Print exports that turn the layer on in this shell.

    Use it as: eval "$(vk-trace env)"
    """
    variables = enabling_variables(os.environ)
    if loader:
        variables |= loader_variables(os.environ)
    for name, value in variables.items():
        sys.stdout.buffer.write(os.fsencode(f"export {name}={shlex.quote(value)}\n"))
