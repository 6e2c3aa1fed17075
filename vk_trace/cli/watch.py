from __future__ import annotations

import contextlib
import os
import select
import sys
import termios
import time
import tty
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import click
from rich.console import Console, Group
from rich.layout import Layout
from rich.live import Live
from rich.text import Text

from vk_trace import trace
from vk_trace.analysis.run import Run, one_view_of
from vk_trace.cli.common import open_trace
from vk_trace.errors import VkTraceError
from vk_trace.report.layout import plain, show
from vk_trace.report.live import screen_of
from vk_trace.tools.marking import post_mark

REFRESH_SECONDS = 1
REST_FOR_WORK = 3  # a large trace is read less often, which leaves the processor to the app
KEYS = "m sets a mark, q quits"


@click.command("watch")
@click.argument("path", metavar="TRACE")
def command(path: str) -> None:
    """Follow a running app's heaps, objects and rising lines. The key m sets a mark."""
    open_trace(path).close()
    if sys.stdout.isatty():
        show(_follow_on_screen(path))
        return
    while True:
        lines, pause = _read(path)
        show([*lines, Text()])
        if pause is None:
            return
        time.sleep(pause)


def _read(path: str) -> tuple[list[Text], float | None]:
    """With the seconds until the next reading, unless the app has ended. The trace is closed in
    between, since the recorder waits for its readers at the end."""
    began = time.monotonic()
    with trace.open(path) as opened, one_view_of(opened):
        run = Run(opened)
        lines = screen_of(run)
    pause = max(REFRESH_SECONDS, (time.monotonic() - began) * REST_FOR_WORK)
    return lines, pause if run.info["status"] == "running" else None


def _follow_on_screen(path: str) -> list[Text]:
    """Returns the last screen. A thread reads, so that a key is answered at once."""
    lines: list[Text] = []
    footer, due, reading = KEYS, 0.0, None
    live = Live(console=Console(), screen=True, auto_refresh=False)
    with ThreadPoolExecutor(1) as reader, _keyboard() as keys, live:
        while True:
            if not reading and time.monotonic() >= due:
                reading = reader.submit(_read, path)
            if reading and reading.done():
                (lines, pause), reading = reading.result(), None
                if pause is None:
                    return lines
                due = time.monotonic() + pause
                live.update(_laid_out(lines, footer), refresh=True)
            ready = select.select(keys, [], [], 0.05)[0]
            for key in (os.read(ready[0], 64) or b"q").lower() if ready else b"":
                if key == ord("q"):
                    return lines
                if key == ord("m"):
                    footer, due = f"{KEYS}. {_mark(path)}", time.monotonic() + 0.2
                    live.update(_laid_out(lines, footer), refresh=True)


def _mark(path: str) -> str:
    try:
        return f"Marked at {post_mark(path, 'mark') / 1e9:.1f}s"
    except VkTraceError as error:
        return str(error)


def _laid_out(lines: list[Text], footer: str) -> Layout:
    layout = Layout()
    layout.split_column(Layout(Group(*lines)), Layout(plain(footer, "reverse"), size=1))
    return layout


@contextlib.contextmanager
def _keyboard() -> Iterator[list[int]]:
    """The descriptors to read keys from: stdin, if it is a terminal."""
    if not os.isatty(0):
        yield []
        return
    before = termios.tcgetattr(0)
    try:
        tty.setcbreak(0)
        yield [0]
    finally:
        termios.tcsetattr(0, termios.TCSADRAIN, before)
