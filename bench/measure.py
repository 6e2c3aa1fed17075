"""Runs one command under one tool, and measures it."""

from __future__ import annotations

import os
import re
import shutil
import statistics
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vk_trace.launch import variables

_OURS = ("vk-trace", "summary", "sanitize", "waste")
TOOLS = ("bare", *_OURS, "validation", "GFXReconstruct", "heaptrack")
TRACE_NAME = "trace.db"

_VARIABLES = {
    "summary": {"VK_TRACE_DETAIL": "summary"},
    "sanitize": {"VK_TRACE_SANITIZE": "on"},
    "waste": {"VK_TRACE_WASTE": "on"},
    "validation": {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"},
    "GFXReconstruct": {"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct"},
}


@dataclass(frozen=True)
class Sample:
    whole: float  # seconds until the process has ended and its output is complete
    loop: float  # seconds in the workload's own loop; 0 for other programs
    processor: float  # seconds that all its threads ran
    peak_rss: float  # bytes


def measure(command: Sequence[str], tool: str, folder: Path) -> Sample:
    """The tool's output is left in `folder`, which is emptied first."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    environment = dict(os.environ, XDG_RUNTIME_DIR=str(folder), **_VARIABLES.get(tool, {}))
    if tool in _OURS:
        environment |= variables.enabling_variables(environment) | {"VK_TRACE_OUTPUT": TRACE_NAME}
    prefix = ["heaptrack"] if tool == "heaptrack" else []

    with (folder / "output").open("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            [*prefix, *command], env=environment, cwd=folder, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        whole = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise RuntimeError(f"{command} under {tool} failed:\n{text}")
    loop = re.search(r"^loop (\S+)", text, re.MULTILINE)
    processor = usage.ru_utime + usage.ru_stime
    return Sample(whole, float(loop[1]) if loop else 0, processor, usage.ru_maxrss * 1024)


def medians(
    command: Sequence[str], tools: Sequence[str], rounds: int, folder: Path
) -> dict[str, Sample]:
    """The tools take turns, so that a slow moment of the machine falls on all of them."""
    samples: dict[str, list[Sample]] = {tool: [] for tool in tools}
    for _ in range(rounds):
        for tool in tools:
            samples[tool].append(measure(command, tool, folder / tool))
    return {
        tool: Sample(*map(statistics.median, zip(*(vars(s).values() for s in some), strict=True)))
        for tool, some in samples.items()
    }
