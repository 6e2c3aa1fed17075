from __future__ import annotations

import os
import shlex
import sys

import click

from vk_trace import install


@click.command("env")
def command() -> None:
    """Print exports that turn the layer on in this shell.

    Use it as: eval "$(vk-trace env)"
    """
    for name, value in install.enabling_variables(os.environ).items():
        sys.stdout.buffer.write(os.fsencode(f"export {name}={shlex.quote(value)}\n"))
