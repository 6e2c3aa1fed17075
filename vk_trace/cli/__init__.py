"""The `vk-trace` command. Each subcommand is a module here with a click `command`."""

import gc
import io
import os
import signal
import sys
from importlib import import_module

import click

from vk_trace.basics.explaining import explained

UNUSABLE = 2

COMMANDS = (
    "run",
    "report",
    "query",
    "diff",
    "mark",
    "watch",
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

    def invoke(self, ctx: click.Context) -> object:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # which click would turn into status 1
            _drop_what_cannot_be_written()
            return 128 + signal.SIGPIPE
        return status


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="vk-trace", prog_name="vk-trace")
def group() -> None:
    """Trace a Vulkan app's memory into SQLite.

    Start with: vk-trace run -- YOUR_APP
    """


def main() -> None:
    gc.set_threshold(100_000)  # an analysis keeps nearly all that it makes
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
    except Exception as error:
        click.echo(f"vk-trace: {explained(error)}", err=True)
        _drop_what_cannot_be_written()
        sys.exit(UNUSABLE)
    finally:
        gc.freeze()  # or Python would search all of that for cycles as it exits


def _drop_what_cannot_be_written() -> None:
    """Or Python would try again as it exits, and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
