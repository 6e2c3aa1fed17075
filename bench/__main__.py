"""Prints the tables of docs/performance.md. Run it with nothing else running."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import vk_trace
from bench.measure import TOOLS, TRACE_NAME, Sample, measure, medians
from layer.generate.headers import write_headers

ROUNDS = 7
LONG_ROUNDS = 3  # for runs that take a minute
HERE = Path(__file__).parent
COUNTS = {"churn": 100_000, "record": 1000, "sets": 120}
LIVE_BUFFERS = 1_000_000
TEN_MILLION_EVENTS = {"churn": 850_000, "record": 5000, "sets": 850}


def build(folder: Path) -> str:
    write_headers(folder)
    includes = [f"-I{folder}", f"-I{HERE.parent / 'tests/support'}"]
    program, source = str(folder / "workloads"), str(HERE / "workloads.c")
    flags = ["-O2", "-g", "-l:libvulkan.so.1"]
    subprocess.run(["cc", *includes, source, "-o", program, *flags], check=True)
    return program


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def target(figure: str, measured: float, most: float, unit: str = "") -> None:
    verdict = "met" if measured <= most else "**missed**"
    row(figure, f"{measured:.2f}{unit}", f"{most:g}{unit}", verdict)


def compare_tools(program: str, folder: Path) -> dict[str, dict[str, Sample]]:
    commands = {name: [program, name, str(count)] for name, count in COUNTS.items()}
    commands["uploads"] = [program, "uploads", "200"]
    commands["vkcube"] = ["vkcube", "--c", "2000"]
    results = {}
    table("Workload", *TOOLS)
    for name, command in commands.items():
        samples = results[name] = medians(command, TOOLS, ROUNDS, folder / name)
        for part in ("processor",) if name == "vkcube" else ("whole", "loop"):
            bare, *others = (getattr(samples[tool], part) for tool in TOOLS)
            row(f"{name}, {part}", f"{bare:.3f} s", *(f"{s / bare:.2f}×" for s in others))  # noqa: RUF001
    return results


def start_up(folder: Path) -> float:
    """What the layer adds to a short run, in starts of a bare Python."""
    info = medians(["vulkaninfo", "--summary"], TOOLS[:2], 8 * ROUNDS, folder)
    python = medians([sys.executable, "-I", "-c", "pass"], TOOLS[:1], 8 * ROUNDS, folder)
    return (info["vk-trace"].whole - info["bare"].whole) / python["bare"].whole


def per_event(samples: dict[str, Sample], path: Path) -> tuple[float, float]:
    """Microseconds and bytes. These workloads outrun the recorder, so the process
    lasts as long as it works."""
    with vk_trace.open(path) as trace:
        events = trace.info["events"]
    return samples["vk-trace"].whole * 1e6 / events, path.stat().st_size / events


def bytes_for_a_live_buffer(program: str, folder: Path) -> float:
    def added(count: int) -> float:
        bare, traced = (measure([program, "hold", str(count)], tool, folder) for tool in TOOLS[:2])
        return traced.peak_rss - bare.peak_rss

    return (added(LIVE_BUFFERS) - added(1)) / LIVE_BUFFERS


def report(command: list[str], folder: Path) -> tuple[float, float]:
    """Seconds and megabytes for the page."""
    measure(command, "vk-trace", folder / "large")
    path, page = folder / "large" / TRACE_NAME, folder / "large" / "page.html"
    arguments = [sys.executable, "-m", "vk_trace", "report", str(path), "--html", str(page)]
    seconds = medians(arguments, TOOLS[:1], LONG_ROUNDS, folder)["bare"].whole
    return seconds, page.stat().st_size / 1e6


def moment(folder: Path, *words: str) -> float:
    """Seconds for a question about the trace that `report` has just made."""
    arguments = [sys.executable, "-m", "vk_trace", *words, str(folder / "large" / TRACE_NAME)]
    return medians(arguments, TOOLS[:1], LONG_ROUNDS, folder)["bare"].whole


def ten_times(program: str, name: str, folder: Path) -> None:
    """Each long run is compared with the short one just before it."""
    pairs = [
        [measure([program, name, str(COUNTS[name] * n)], "vk-trace", folder) for n in (1, 10)]
        for _ in range(LONG_ROUNDS)
    ]
    slowdown = median(large.whole / small.whole for small, large in pairs)
    target(f"Time for ten times the events, {name}", slowdown, 11)
    before, after = (sample.peak_rss / 1e6 for sample in pairs[0])
    row(f"Peak RSS with ten times the events, {name}", f"{before:.0f}, then {after:.0f} MB", "", "")


def main(folder: Path) -> None:
    program = build(folder)
    results = compare_tools(program, folder)

    def ratio(name: str, part: str, tool: str, ours: str = "vk-trace") -> float:
        return float(getattr(results[name][ours], part) / getattr(results[name][tool], part))

    table("Figure", "Measured", "Target, at most", "")
    for name, tool, most in (
        ("churn", "GFXReconstruct", 1),
        ("record", "heaptrack", 1.2),
        ("sets", "validation", 1),
    ):
        target(f"Whole process, {name}, over {tool}'s", ratio(name, "whole", tool), most)
    for name, most in (("churn", 2), ("record", 1), ("sets", 0.5)):
        measured = ratio(name, "whole", "validation", ours="summary")
        target(f"With `summary`, {name}, over validation's", measured, most)
    for name in ("churn", "record"):
        target(f"App's loop, {name}, over validation's", ratio(name, "loop", "validation"), 0.5)
    target("Processor time, vkcube, over bare", ratio("vkcube", "processor", "bare"), 1.1)
    target("Start-up and exit, in bare Python starts", start_up(folder), 4)
    for name in COUNTS:
        microseconds, size = per_event(results[name], folder / name / "vk-trace" / TRACE_NAME)
        target(f"Recorder's time for an event, {name}", microseconds, 1, " µs")
        target(f"Disk for an event, {name}", size, 40, " B")
        summary = folder / name / "summary" / TRACE_NAME
        target(f"A `summary` trace, {name}", summary.stat().st_size / 1e6, 2, " MB")
    each = bytes_for_a_live_buffer(program, folder / "large")
    target("Memory for a live buffer, at one million", each, 400, " B")
    for name in ("churn", "record"):
        ten_times(program, name, folder / "large")
    for name, count in TEN_MILLION_EVENTS.items():
        seconds, megabytes = report([program, name, str(count)], folder)
        target(f"Report on 10 million events, {name}", seconds, 10, " s")
        target(f"Its page, {name}", megabytes, 10, " MB")
        target(f"A moment of it, {name}", moment(folder, "report", "--at", "0.5s"), 2, " s")
        seconds = moment(folder, "diff", "--from", "0.5s", "--to", "1s")
        row(f"A diff of two moments, {name}", f"{seconds:.2f} s", "", "")
    few, many = (report([program, "stacks", str(count)], folder)[0] for count in (1000, 10_000))
    target("Report on 10,000 leaking stacks and frames", many, 10, " s")
    target("That over the report on 1,000", many / few, 11)


with tempfile.TemporaryDirectory(prefix="vk-trace-bench-") as scratch:
    main(Path(scratch))
