"""One screen of `watch`: a running app's heaps and objects, and the lines that are rising."""

from __future__ import annotations

from collections.abc import Iterator

from rich.text import Text

from vk_trace.analysis.findings.between import Between
from vk_trace.analysis.inventory.alive import Inventory, Tally, take_inventory
from vk_trace.analysis.moments import Moment, end_of, marks_of, seconds_text
from vk_trace.analysis.phrases import ending_text, noun
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, excerpt, size_text
from vk_trace.report.layout import STYLES, plain, sections
from vk_trace.report.snapshot import Totals, by_type, heaps_of

RECENT_SECONDS = 10
_MOST_TYPES = 6
_MOST_LINES = 4
_BAR = 24


def screen_of(run: TracedRun) -> list[Text]:
    marks = marks_of(run)
    now = max(moment.seq for moment in (end_of(run), *marks[-1:]))
    spans = dict(_spans(run, now, marks))
    stops = sorted({now, *(seq for span in spans.values() for seq in span)})
    inventory = take_inventory(run, stops)
    alive = inventory.alive(stops.index(now))
    rises = {
        title: _rises(run, inventory, *map(stops.index, span)) for title, span in spans.items()
    }
    length = f"{counted(run.frame_count, 'frame')}, {seconds_text(run.last_time)}"
    return [
        plain(run.info["command"] or "", "bold"),
        plain(f"{length}; {_state(run)}", "dim"),
        *_errors(run),
        *sections({"Heaps": _heaps(run, alive), "Objects": _objects(alive), **rises}),
    ]


def _spans(run: TracedRun, now: int, marks: list[Moment]) -> Iterator[tuple[str, tuple[int, int]]]:
    """The recent one starts at the end of a frame, so that loading is not called rising."""
    then = run.last_time - RECENT_SECONDS * 10**9
    recent = run.rows("SELECT seq FROM frames WHERE time_ns >= ? ORDER BY seq LIMIT 1", then)
    last = run.rows("SELECT seq FROM frames ORDER BY seq DESC LIMIT 1")
    if recent or last:
        title = f"Rising in the last {RECENT_SECONDS} s" if recent else "Since the last frame"
        yield title, (min((recent or last)[0][0], now), now)
    else:
        yield "Made since the start", (0, now)
    if marks:
        yield f"Since {marks[-1]}", (marks[-1].seq, now)
    if len(marks) > 1:
        first, second = marks[-2:]
        yield f"From {excerpt(first.name)} to {excerpt(second.name)}", (first.seq, second.seq)


def _state(run: TracedRun) -> str:
    return {
        "running": "running",
        "complete": "the app has ended",
        "incomplete": f"tracing has stopped: {run.info['reason']}",
    }.get(run.info["status"]) or ending_text(run.info)


def _errors(run: TracedRun) -> Iterator[Text]:
    broken = (v for v in run.violations if v.is_own and v.severity == "error" and not v.suppressed)
    if rules := ", ".join(dict.fromkeys(violation.rule for violation in broken)):
        yield plain(f"It has broken {rules}", STYLES["error"])


def _heaps(run: TracedRun, alive: Tally) -> Iterator[Text]:
    heaps = heaps_of(alive)
    most = max((heap["allocated"] for heap in heaps), default=1)
    for heap in heaps:
        occupied, allocated = (round(_BAR * heap[key] / most) for key in ("occupied", "allocated"))
        bar = "█" * occupied + "░" * (allocated - occupied)
        yield plain(
            f"  heap {heap['heap']}  {bar:{_BAR}}  {size_text(heap['occupied'])} occupied, "
            f"{size_text(heap['allocated'])} allocated, "
            f"of {size_text(run.heap_sizes.get(heap['heap'], 0))}"
        )
    if host := Totals.of(alive).host_bytes:
        yield plain(f"  host    {size_text(host)}")


def _objects(alive: Tally) -> Iterator[Text]:
    types = sorted(by_type(alive).items(), key=lambda pair: -pair[1].count)
    words = [counted(amount.count, noun(kind)) for kind, amount in types[:_MOST_TYPES]]
    if types:
        yield plain(f"  {Totals.of(alive).objects:,} in all: {', '.join(words)}")


def _rises(run: TracedRun, inventory: Inventory, first: int, second: int) -> Iterator[Text]:
    findings = Between(run, inventory, first, second).findings()
    for finding in findings[:_MOST_LINES]:
        where = f" at {finding.line}" * bool(finding.line.frame)
        style = "yellow" if finding.is_serious else ""
        yield plain(f"  {finding.summary.removesuffix('.')}", style) + plain(where, "bold")
    if rest := findings[_MOST_LINES:]:
        yield plain(f"  and {counted(len(rest), 'more line')}", "dim")
    if not findings:
        yield plain("  nothing", "dim")
