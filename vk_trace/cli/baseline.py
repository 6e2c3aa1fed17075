import contextlib
from pathlib import Path

import click

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import counted, printable, size_text
from vk_trace.cli.common import FILE, progress
from vk_trace.gate.baseline import as_text, baseline_of, load_baseline
from vk_trace.gate.endings import in_words, is_success
from vk_trace.gate.figures import Figures
from vk_trace.gate.refusals import programs_of, programs_text
from vk_trace.launch.outputs import BASELINE, require_replaceable, write_file

_PEAK = "device.peak_bytes"


@click.command("baseline")
@click.argument("paths", metavar="TRACE...", nargs=-1, required=True, type=FILE)
@click.option(
    "-o", "--output", type=FILE, metavar="FILE", required=True, help="The JSON file to write."
)
@click.option("--allow-recovered", is_flag=True, help="Accept the traces of apps that died.")
def command(paths: tuple[Path, ...], output: Path, allow_recovered: bool) -> None:
    """Save the figures of traces, for `check --baseline`.

    They may be repeated runs, several programs, or both.
    """
    require_replaceable(output, BASELINE)
    with progress("reading the traces"):
        baseline = baseline_of(paths, allow_recovered)
    lines = list(map(_described, baseline))
    with contextlib.suppress(VkTraceError):  # there may be no earlier one
        now = programs_of(baseline)
        before = programs_of(load_baseline(output, allow_recovered))
        if dropped := [old for old in before if old.name and not old.best_match(now)]:
            lines.append(f"It no longer has {programs_text(dropped)}.")
    write_file(output, as_text(baseline), BASELINE)
    click.echo("\n  ".join(map(printable, (f"vk-trace: wrote {output}", *lines))), err=True)


def _described(figures: Figures) -> str:
    shortest, longest = figures.frames
    frames = f"{shortest:,} to " * (shortest != longest) + counted(longest, "frame")
    odd = dict.fromkeys(in_words(ending) for ending in figures.endings if not is_success(ending))
    ending = f"; it {' or '.join(odd)}" if odd else ""
    peak, spread = (table.get(_PEAK, 0) for table in (figures.metrics, figures.spread))
    if spread > peak / 2:
        ending += (
            f"; their peaks are {size_text(peak - spread)} to {size_text(peak)}: are they alike?"
        )
    return f"`{figures.command}`: {counted(figures.runs, 'run')} of {frames}{ending}"
