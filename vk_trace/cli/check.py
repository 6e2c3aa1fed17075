import contextlib
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import explained
from vk_trace.basics.text import printable
from vk_trace.cli import UNUSABLE
from vk_trace.cli.common import FILE, FOUND_SOMETHING, ClearsUp, from_here, progress
from vk_trace.cli.completion import among
from vk_trace.gate import formats
from vk_trace.gate.check import check_traces
from vk_trace.gate.config import FILE_NAME, OPTIONAL_FAILURES, Config, find_config, load_config
from vk_trace.gate.limits import DEFAULT_TOLERANCE, Tolerance, limit_for, metric_named
from vk_trace.gate.results import Results, refused
from vk_trace.gate.tables import blaming
from vk_trace.gate.verdict import Verdict
from vk_trace.store.metrics import METRICS


class _Check(ClearsUp):
    def clear_up(self, values: dict[str, str], error: click.UsageError) -> None:
        def path(name: str) -> Path | None:
            return FILE.convert(values[name], None, None) if name in values else None

        results = Results(path("junit"), path("markdown"))
        with contextlib.suppress(VkTraceError):
            results.keep_off([path("baseline"), path("config_path")])
        results.void(error.format_message())


@click.command("check", cls=_Check)
@click.argument("paths", metavar="TRACE...", nargs=-1, type=FILE)
@click.option(
    "--max",
    "limits",
    metavar="METRIC=VALUE",
    multiple=True,
    shell_complete=among(lambda: (f"{name}=" for name in METRICS if name.islower())),
    help="Such as device.peak_bytes=64MiB.",
)
@click.option("--baseline", type=FILE, help="A file from `baseline`, or another trace.")
@click.option("--tolerance", metavar="PERCENT", help="How far above the baseline. [default: 5%]")
@click.option(
    "--fail-on", type=click.Choice(OPTIONAL_FAILURES), multiple=True, help="Also fail on these."
)
@click.option("--allow-recovered", is_flag=True, help="Accept the traces of apps that died.")
@click.option(
    "--subset", is_flag=True, help="Accept that some of the baseline's programs did not run."
)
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
    subset: bool,
    config_path: Path | None,
    junit: Path | None,
    markdown: Path | None,
) -> int:
    """Fail if the traces break a rule, a limit or their baseline.

    Exits with 1 if they do, and with 2 if any of them cannot be checked.
    """
    results = Results(junit, markdown)
    sources: list[str] = []
    try:
        results.keep_off([*paths, baseline, config_path])
        config = load_config(config_path) if config_path else find_config(Path.cwd())
        results.keep_off([config.path, config.baseline])
        results.void("the check did not finish")
        config.baseline = baseline or config.baseline
        config.fail_on.update(fail_on)
        config.allow_recovered |= allow_recovered
        config.subset |= subset
        sources = _sources(config)
        _apply_amounts(config, limits, tolerance)
        with progress("checking"):
            verdicts = check_traces(paths, config)
    except Exception as error:
        verdicts = refused(explained(error))

    try:
        _show(verdicts, sources)
    finally:
        results.write(verdicts, sources)
    if any(verdict.refusal for verdict in verdicts):
        return UNUSABLE
    return FOUND_SOMETHING if any(verdict.failures for verdict in verdicts) else 0


def _sources(config: Config) -> list[str]:
    none = f"none found (no {FILE_NAME} or [tool.vk-trace] here or above)"
    lines = [f"Configuration: {from_here(config.path) if config.path else none}"]
    lines.append(f"Baseline: {from_here(config.baseline) if config.baseline else 'none'}")
    if not config.baseline and (config.tolerances or config.tolerance != DEFAULT_TOLERANCE):
        lines.append("The tolerances were not used, as there is no baseline.")
    return lines + config.notes


def _show(verdicts: Sequence[Verdict], sources: Sequence[str]) -> None:
    for line in (*formats.as_text(verdicts), *map(printable, sources)):
        print(line)
    if os.environ.get("GITHUB_ACTIONS") == "true":
        workspace = Path(os.environ.get("GITHUB_WORKSPACE", ".")).absolute()
        for line in formats.as_annotations(verdicts, workspace):
            print(line)
    sys.stdout.flush()
    for refusal in dict.fromkeys(verdict.refusal for verdict in verdicts if verdict.refusal):
        click.echo(f"vk-trace: {printable(refusal)}", err=True)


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
