import sys
import time
from concurrent.futures import ThreadPoolExecutor

import click
from rich.console import Group
from rich.layout import Layout
from rich.text import Text

from vk_trace import trace
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.analysis.views import Live
from vk_trace.basics.errors import VkTraceError
from vk_trace.cli.common import open_trace, trace_argument
from vk_trace.cli.mark import post_mark
from vk_trace.report.layout import plain, show
from vk_trace.report.watch import screen_of
from vk_trace.system import terminal

REFRESH_SECONDS = 1
REST_FOR_WORK = 3  # a large trace is read less often, which leaves the processor to the app
KEYS = "m sets a mark, q quits"


@click.command("watch")
@trace_argument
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
        run = TracedRun(opened)
        lines = list(screen_of(Live(run)))
    pause = max(REFRESH_SECONDS, (time.monotonic() - began) * REST_FOR_WORK)
    return lines, pause if run.is_running else None


def _follow_on_screen(path: str) -> list[Text]:
    """Returns the last screen. A thread reads, so that a key is answered at once."""
    lines: list[Text] = []
    footer, due, reading = KEYS, 0.0, None
    with ThreadPoolExecutor(1) as reader, terminal.Screen() as screen:
        while True:
            if not reading and time.monotonic() >= due:
                reading = reader.submit(_read, path)
            if reading and reading.done():
                (lines, pause), reading = reading.result(), None
                if pause is None:
                    return lines
                due = time.monotonic() + pause
                screen.show(_laid_out(lines, footer))
            for key in screen.keys(0.05):
                if key == "q":
                    return lines
                if key == "m":
                    footer, due = f"{KEYS}. {_mark(path)}", time.monotonic() + 0.2
                    screen.show(_laid_out(lines, footer))


def _mark(path: str) -> str:
    try:
        return f"Marked at {post_mark(path, 'mark') / 1e9:.1f}s"
    except VkTraceError as error:
        return str(error)


def _laid_out(lines: list[Text], footer: str) -> Layout:
    layout = Layout()
    layout.split_column(Layout(Group(*lines)), Layout(plain(footer, "reverse"), size=1))
    return layout
