"""What several subcommands share."""

import contextlib
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from vk_trace import settings, trace
from vk_trace.basics.text import quoted
from vk_trace.cli.completion import among, files, profile_names, rule_ids

FOUND_SOMETHING = 1
QUIET_SECONDS = 1

MOMENTS = (
    "A MOMENT is peak, end (the last frame), frame:N, a time such as 12.5s, or a mark's name "
    "(NAME#2 for its second)."
)

# For commands that end in another command line, whose options are not ours.
WRAPS_A_COMMAND = {"allow_interspersed_args": False}

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _File(click.Path):
    """No shell expands the ~ of --option=~/file."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return Path(os.path.expanduser(value))


class _Folder(_File):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        if not os.path.isdir(os.path.expanduser(value)):
            self.fail(f"{quoted(str(value))} is not a folder", param, ctx)
        return super().convert(value, param, ctx)


FILE = _File()

trace_argument = click.argument("path", metavar="TRACE", shell_complete=files)
command_argument = click.argument(
    "cmd", nargs=-1, required=True, type=click.UNPROCESSED, shell_complete=files
)
source_option = click.option(
    "--source",
    type=_Folder(file_okay=False),
    metavar="DIR",
    help="Where source files may be read. [default: this repository, or else this folder]",
)

_COMPLETERS = {
    "output": files,
    "handlers": files,
    "suppress": among(rule_ids),
    "profile": among(profile_names, otherwise=files),
    "fail": among(lambda: (f"{kind}:" for kind in settings.FAIL_KINDS)),
}


class ClearsUp(click.Command, ABC):
    """Wrong usage is a failure like any other, and must not leave an earlier run's results."""

    @abstractmethod
    def clear_up(self, values: dict[str, str], error: click.UsageError) -> None:
        """Is given the options that could be read."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except click.UsageError as error:
            if not ctx.resilient_parsing:  # it is only completing a word
                self.clear_up(dict(self._written_values(args)), error)
            raise

    def _written_values(self, args: list[str]) -> Iterator[tuple[str, str]]:
        """Found by name, since the parser stops at the first mistake."""
        names = {flag: option.name or "" for option in self.params for flag in option.opts}
        own = args[: args.index("--")] if "--" in args else args
        has_command = "--" not in args and self.context_settings == WRAPS_A_COMMAND
        for before, word, after in zip(["x", *own], own, [*own[1:], None], strict=False):
            flag, equals, value = word.partition("=")
            if has_command and not word.startswith("-") and before not in names:
                return
            if flag in names and (equals or after):
                yield names[flag], value if equals else after or ""
            elif word[:2] in names and word[2:]:
                yield names[word[:2]], word[2:]


def setting_options(*, without: tuple[str, ...] = ()) -> Decorator:
    """An option for each of the layer's settings."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for setting in reversed(settings.SETTINGS):
            if setting.key in without:
                continue
            names = [f"--{setting.key.replace('_', '-')}", *(["-o"] * (setting.key == "output"))]
            default = f" [default: {setting.default}]" if setting.default else ""
            form: dict[str, Any] = {"metavar": "|".join(setting.choices) or None}
            form["shell_complete"] = _COMPLETERS.get(
                setting.key, among(partial(list, setting.choices))
            )
            if setting.kind == "BOOL":
                form = {"flag_value": "on", "default": None}
            elif setting.is_list:
                form |= {"multiple": True, "callback": lambda ctx, option, value: value or None}
            function = click.option(*names, help=setting.about + default, **form)(function)
        return function

    return decorate


@contextlib.contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Shows on stderr that work goes on, once it has taken a second. Yields a function to call
    with the fraction done, where that is known."""
    fraction: list[float | None] = [None]
    finished = threading.Event()

    def show() -> None:
        if finished.wait(QUIET_SECONDS):
            return
        if not sys.stderr.isatty():
            click.echo(f"vk-trace: {description}...", err=True)
            return
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        with bar:
            task = bar.add_task(escape(description), total=None)
            while not finished.wait(0.1):
                if fraction[0] is not None:
                    bar.update(task, total=1, completed=fraction[0])

    display = threading.Thread(target=show, daemon=True)
    display.start()
    try:
        yield lambda done: fraction.__setitem__(0, done)
    finally:
        finished.set()
        display.join()


def from_here(path: Path) -> Path:
    """Shorter, where it is under the working folder."""
    here = Path.cwd()
    return path.relative_to(here) if path.is_relative_to(here) else path


def open_trace(path: str | Path) -> trace.Trace:
    with progress("recovering the trace") as advance:
        return trace.open(path, advance)
