"""What several subcommands share."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from vk_trace import settings, trace
from vk_trace.errors import VkTraceError

FOUND_SOMETHING = 1
QUIET_SECONDS = 1

# For commands that end in another command line, whose options are not ours.
WRAPS_A_COMMAND = {"allow_interspersed_args": False}

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def setting_options(*, without: tuple[str, ...] = ()) -> Decorator:
    """An option for each of the layer's settings."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for setting in reversed(settings.SETTINGS):
            if setting.key in without:
                continue
            names = [f"--{setting.key.replace('_', '-')}", *(["-o"] * (setting.key == "output"))]
            default = f" [default: {setting.default}]" if setting.default else ""
            form: dict[str, Any] = {"metavar": "|".join(setting.choices) or None}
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


def open_trace(path: str | Path) -> trace.Trace:
    with progress("recovering the trace") as advance:
        return trace.open(path, advance)


def write_file(path: str | Path, content: str | bytes) -> None:
    """Writes a result, but never over a trace, and never leaves half of one."""
    target = Path(path)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if target.is_file() and trace.is_trace(target):
        raise VkTraceError(f"{path} is a trace; choose another name for the output")
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if target.is_symlink() or (target.exists() and not target.is_file()):
            target.write_bytes(data)  # such as /dev/stdout
        else:
            partial.write_bytes(data)
            partial.replace(target)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise VkTraceError(f"cannot write {path}: {error.strerror}") from None
