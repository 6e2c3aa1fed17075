"""Marks a moment in the trace of a running app, from another process."""

import contextlib
import os
import time

import click

from vk_trace import trace
from vk_trace.analysis.moments import Moment, has_other_meaning, marks_of
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import printable, quoted
from vk_trace.cli.common import open_trace, trace_argument
from vk_trace.recorder.journal import C
from vk_trace.recorder.journal.file import Journal

WAIT_SECONDS = 10


@click.command("mark")
@trace_argument
@click.argument("name")
def command(path: str, name: str) -> None:
    """Name this moment in a running app's trace."""
    open_trace(path).close()
    mark = stored_mark(path, post_mark(path, name))
    said = mark or f"{name}; it will show when the recorder, which is behind or stopped, gets there"
    click.echo(printable(f"vk-trace: marked {said}"), err=True)


def post_mark(path: str, name: str) -> int:
    """Returns its time. From here on it survives the app's death, as an event does."""
    encoded = os.fsencode(name)
    if not name.strip() or len(encoded) >= C.MAX_MARK_NAME:
        raise VkTraceError(f"a mark's name needs 1 to {C.MAX_MARK_NAME - 1} bytes")
    if has_other_meaning(name.strip()):
        raise VkTraceError(f"{quoted(name)} already means a moment; choose another name")
    try:
        with contextlib.closing(Journal.left_behind(os.path.realpath(path))) as journal:
            if not journal.app_is_alive():
                raise FileNotFoundError
            return journal.post_mark(encoded)
    except FileNotFoundError:
        problem = "its app is not running"
    except OSError as error:
        problem = error.strerror or str(error)
    except VkTraceError as error:
        problem = str(error)
    raise VkTraceError(f"cannot mark {path}: {problem}")


def stored_mark(path: str, posted: int) -> Moment | None:
    """Waits until readers can see it. None if the recorder has not got that far."""
    deadline = time.monotonic() + WAIT_SECONDS
    while time.monotonic() < deadline:
        with trace.open(path) as opened, one_view_of(opened):
            run = TracedRun(opened)
            if found := [mark for mark in marks_of(run) if mark.time_ns == posted]:
                return found[-1]
        if not run.is_running:
            raise VkTraceError(f"cannot mark {path}: its trace has just ended")
        time.sleep(0.02)
    return None
