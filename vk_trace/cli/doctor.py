"""Checks each thing that tracing needs, by making a real trace."""

import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import click

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import printable
from vk_trace.cli.common import FOUND_SOMETHING
from vk_trace.launch.run import Run, run
from vk_trace.recorder.handlers import dispatch
from vk_trace.store import OLDEST_SQLITE
from vk_trace.system import built, needs, probe


@dataclass(frozen=True)
class Minimum:
    subject: str
    oldest: tuple[int, ...]
    reason: str
    find: Callable[[], tuple[int, ...]]  # raises OSError if there is none
    if_missing: str = ""


MINIMUMS = (
    *(Minimum(*fields) for fields in needs.MINIMUMS),
    Minimum(
        "SQLite", OLDEST_SQLITE, "Python's own. Traces need `iif`, and 32,766 variables.",
        lambda: sqlite3.sqlite_version_info,
    ),
)  # fmt: skip


@dataclass(frozen=True)
class Check:
    subject: str
    outcome: str  # ok, warning or failed
    detail: str  # what was found, and how to mend it if that is needed


@click.command("doctor")
def command() -> int:
    """Check the set-up by making a real trace."""
    failed = False
    for check in examine():
        print(f"{check.outcome:<8} {check.subject:<11} {printable(check.detail)}", flush=True)
        failed |= check.outcome == "failed"
    return FOUND_SOMETHING if failed else 0


def examine() -> Iterator[Check]:
    yield from map(_version, MINIMUMS)
    yield from (Check(*fields) for fields in needs.examine())
    yield _recorder()
    try:
        yield from _real_trace()
        yield from _embedding()
    except VkTraceError as error:
        yield Check("trace", "failed", str(error))


def version_text(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def _version(minimum: Minimum) -> Check:
    try:
        found = minimum.find()
    except OSError:
        return Check(minimum.subject, "failed", minimum.if_missing)
    if found >= minimum.oldest:
        return Check(minimum.subject, "ok", version_text(found))
    detail = f"{version_text(found)} is too old: use {version_text(minimum.oldest)} or newer."
    return Check(minimum.subject, "failed", detail)


def _recorder() -> Check:
    if not dispatch.__file__.endswith(".py"):
        return Check("recorder", "ok", "compiled")
    advice = "any install that is not editable compiles it."
    return Check("recorder", "warning", f"It is interpreted, and so several times slower: {advice}")


def _real_trace() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:
        result = _trace([sys.executable, "-I", probe.__file__], folder)
        said = (result.stdout or b"").decode(errors="replace").strip().rpartition("\n")[2]
        if result.returncode:
            advice = "Install one (Debian: mesa-vulkan-drivers) and check VK_ICD_FILENAMES."
            yield Check("driver", "failed", f"{said or 'The test program crashed'}. {advice}")
            return
        if not result.paths:
            yield Check("trace", "failed", said or result.why_no_trace)
            return
        with result.open() as trace:
            for device in trace.query("SELECT * FROM devices"):
                yield Check("driver", "ok", "{name}, {driver_name} {driver_info}".format(**device))
            if trace.status == "complete" and trace.metrics["device.allocations"] == 1:
                yield Check("trace", "ok", f"recorded {trace.info['events']} events")
            else:
                yield Check("trace", "failed", f"It is {trace.status}: {said}")


def _embedding() -> Iterator[Check]:
    """The probe is itself Python, so a worker recorded it. This takes a program that is not."""
    if not (built.find_libpython() and shutil.which("vulkaninfo")):
        return
    with tempfile.TemporaryDirectory() as folder:
        result = _trace(["vulkaninfo", "--summary"], folder)
        if not result.paths:
            return  # the probe's check has said why
        with result.open() as trace:
            if trace.info["recorder"] == "embedded":
                yield Check("embedding", "ok", "Python ran inside vulkaninfo")
            else:
                reason = trace.info["recorder_reason"]
                yield Check("embedding", "warning", f"A worker records, because {reason}.")


def _trace(command: list[str], folder: str) -> Run:
    return run(
        command,
        output=Path(folder, "doctor.db"),
        timeout=60,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
