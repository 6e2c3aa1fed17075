"""Checks each thing that tracing needs, by making a real trace."""

from __future__ import annotations

import ctypes
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vk_trace.basics.errors import VkTraceError
from vk_trace.launch.run import Run, run
from vk_trace.recorder.handlers import dispatch
from vk_trace.system.linux import built, probe, registration
from vk_trace.system.linux.needs import MINIMUMS, Minimum, version_text


@dataclass(frozen=True)
class Check:
    subject: str
    outcome: Literal["ok", "warning", "failed"]
    detail: str  # what was found, and how to mend it if that is needed


def examine() -> Iterator[Check]:
    yield from map(_version, MINIMUMS)
    yield _symboliser()
    yield _libpython()
    yield _recorder()
    yield _manifest()
    try:
        yield from _real_trace()
        yield from _embedding()
    except VkTraceError as error:
        yield Check("trace", "failed", str(error))


def _version(minimum: Minimum) -> Check:
    try:
        found = minimum.find()
    except OSError:
        return Check(minimum.subject, "failed", minimum.if_missing)
    if found >= minimum.oldest:
        return Check(minimum.subject, "ok", version_text(found))
    detail = f"{version_text(found)} is too old: use {version_text(minimum.oldest)} or newer."
    return Check(minimum.subject, "failed", detail)


def _symboliser() -> Check:
    try:
        ctypes.CDLL("libdw.so.1")
    except OSError:
        detail = "libdw.so.1 is missing. Stacks will have no names: install libdw1."
        return Check("symboliser", "warning", detail)
    return Check("symboliser", "ok", "libdw.so.1")


def _libpython() -> Check:
    if library := built.find_libpython():
        return Check("libpython", "ok", library)
    package = f"libpython3.{sys.version_info.minor}"
    detail = f"This Python has no shared library, so a worker process records: install {package}."
    return Check("libpython", "warning", detail)


def _recorder() -> Check:
    if not dispatch.__file__.endswith(".py"):
        return Check("recorder", "ok", "compiled")
    advice = "any install that is not editable compiles it."
    return Check("recorder", "warning", f"It is interpreted, and so several times slower: {advice}")


def _manifest() -> Check:
    manifest, _, link, note = registration.installed_files()
    if not manifest.exists():
        return Check("manifest", "ok", "not registered; `run` and `env` work without `install`")
    if not link.exists():
        return Check("manifest", "failed", f"{manifest} leads nowhere: run `vk-trace install`.")
    if link.resolve() != built.library_path():
        detail = f"{manifest} is for another copy, {link.resolve()}: run `vk-trace install`."
        return Check("manifest", "warning", detail)
    if not note.exists() or note.read_bytes() != registration.python_note():
        detail = f"{manifest} is for another Python: run `vk-trace install`."
        return Check("manifest", "warning", detail)
    return Check("manifest", "ok", str(manifest))


def _real_trace() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:
        result = _trace([sys.executable, "-I", probe.__file__], folder)
        said = (result.stdout or b"").decode(errors="replace").strip().rpartition("\n")[2]
        if result.returncode:
            advice = "Install one (Debian: mesa-vulkan-drivers) and check VK_ICD_FILENAMES."
            yield Check("driver", "failed", f"{said or 'The test program crashed'}. {advice}")
            return
        if not result.paths:
            advice = "Check that VK_LOADER_LAYERS_DISABLE does not exclude it."
            yield Check("trace", "failed", said or f"The loader did not load the layer. {advice}")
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
