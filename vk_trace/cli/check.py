from __future__ import annotations

import math
import os
from pathlib import Path

import click

from vk_trace.cli import UNUSABLE
from vk_trace.cli.common import FOUND_SOMETHING, progress, write_file
from vk_trace.errors import VkTraceError
from vk_trace.gate import formats
from vk_trace.gate.check import check_traces
from vk_trace.gate.config import OPTIONAL_FAILURES, Config, blaming, find_config, load_config
from vk_trace.gate.limits import Tolerance, limit_for, metric_named
from vk_trace.gate.verdict import Verdict
from vk_trace.text import printable

FILE = click.Path(path_type=Path)


@click.command("check")
@click.argument("paths", metavar="TRACE...", nargs=-1, type=FILE)
@click.option(
    "--max",
    "limits",
    metavar="METRIC=VALUE",
    multiple=True,
    help="Such as device.peak_bytes=64MiB.",
)
@click.option("--baseline", type=FILE, help="A file from `baseline`, or another trace.")
@click.option("--tolerance", metavar="PERCENT", help="How far above the baseline. [default: 5%]")
@click.option(
    "--fail-on", type=click.Choice(OPTIONAL_FAILURES), multiple=True, help="Also fail on these."
)
@click.option("--allow-recovered", is_flag=True, help="Accept the traces of killed apps.")
@click.option("--config", "config_path", type=FILE, help="[default: the nearest vk-trace.toml]")
@click.option("--junit", type=FILE, help="Write JUnit XML here.")
@click.option("--markdown", type=FILE, help="Write a job summary here.")
def command(
    paths: tuple[Path, ...],
    limits: tuple[str, ...],
    baseline: Path | None,
    tolerance: str | None,
    fail_on: tuple[str, ...],
    allow_recovered: bool,
    config_path: Path | None,
    junit: Path | None,
    markdown: Path | None,
) -> int:
    """Fail if the traces break a rule, a limit or their baseline.

    Exits with 1 if they do, and with 2 if any of them cannot be checked.
    """
    outputs = {path.resolve() for path in (junit, markdown) if path}
    _refuse_overwriting(outputs, baseline, config_path)
    try:
        config = load_config(config_path) if config_path else find_config(Path.cwd())
        config.baseline = baseline or config.baseline
        config.fail_on.update(fail_on)
        config.allow_recovered |= allow_recovered
        _apply_amounts(config, limits, tolerance)
        with progress("checking"):
            verdicts = check_traces(paths, config)
    except VkTraceError as error:  # the files must not keep an earlier run's pass
        verdicts = [Verdict("vk-trace check", refusal=str(error))]

    for line in formats.as_text(verdicts):
        print(line)
    if os.environ.get("GITHUB_ACTIONS") == "true":
        workspace = Path(os.environ.get("GITHUB_WORKSPACE", ".")).absolute()
        for line in formats.as_annotations(verdicts, workspace):
            print(line)
    refusals = dict.fromkeys(verdict.refusal for verdict in verdicts if verdict.refusal)
    for refusal in refusals:
        click.echo(f"vk-trace: {printable(refusal)}", err=True)
    if junit:
        write_file(junit, formats.as_junit(verdicts))
    if markdown:
        write_file(markdown, formats.as_markdown(verdicts))
    if refusals:
        return UNUSABLE
    return FOUND_SOMETHING if any(verdict.failures for verdict in verdicts) else 0


def _refuse_overwriting(outputs: set[Path], *inputs: Path | None) -> None:
    for path in filter(None, inputs):
        if path.resolve() in outputs:
            raise VkTraceError(f"{path} is also an input; choose another name for the output")


def _apply_amounts(config: Config, limits: tuple[str, ...], tolerance: str | None) -> None:
    given: dict[str, float] = {}
    for limit in limits:
        with blaming(f"--max {limit}"):
            name, equals, value = limit.partition("=")
            if not equals:
                raise ValueError("write METRIC=VALUE")
            metric = metric_named(name)
            given[metric] = min(limit_for(metric, value), given.get(metric, math.inf))
    config.limits |= given
    if tolerance is not None:
        with blaming("--tolerance"):
            config.tolerance = Tolerance.parse(tolerance, None)
            if not config.baseline:
                raise ValueError("there is no baseline for it to apply to")
