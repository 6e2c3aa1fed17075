"""The `vk-trace` command. Each subcommand is a module here with a click `command`."""

from __future__ import annotations

import io
import os
import signal
import sqlite3
import sys
from importlib import import_module

import click

from vk_trace.built.registry import VERSION
from vk_trace.errors import VkTraceError
from vk_trace.text import printable

UNUSABLE = 2

COMMANDS = (
    "run",
    "report",
    "query",
    "diff",
    "export",
    "baseline",
    "check",
    "sweep",
    "rules",
    "install",
    "uninstall",
    "env",
    "doctor",
)


class LazyGroup(click.Group):
    """Imports only the subcommand that is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="vk-trace")
def group() -> None:
    """Trace a Vulkan app's memory into SQLite.

    Start with: vk-trace run -- YOUR_APP
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(group.main(prog_name="vk-trace", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(UNUSABLE)
    except click.Abort:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except (VkTraceError, OSError, sqlite3.Error) as error:
        click.echo(f"vk-trace: {printable(error)}", err=True)
        sys.exit(UNUSABLE)
