"""The inventory at one moment, between two, and now."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vk_trace.analysis.findings.between import Between
from vk_trace.analysis.inventory.alive import BLOCK, MEMORY, Inventory
from vk_trace.analysis.inventory.owners import device_tree, host_tree
from vk_trace.analysis.inventory.sums import Totals, by_heap, by_line, by_type, by_use
from vk_trace.analysis.moments import Moment, end_of, marks_of
from vk_trace.analysis.phrases import ending_text
from vk_trace.analysis.source import sources_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import excerpt

RECENT_SECONDS = 10


@dataclass(frozen=True)
class Block:
    name: str | None
    size: int
    heap: int | None
    resources: int
    unused: int
    holes: int
    largest_hole: int


class Snapshot:
    def __init__(self, run: TracedRun, moment: Moment) -> None:
        inventory = Inventory(run, [moment.seq])
        tally = inventory.alive()
        self.info, self.moment, self.remarks = run.info, moment, _remarks(run, moment)
        self.totals, self.heaps = Totals.of(tally), by_heap(tally)
        self.lines, self.types = by_line(run, tally), by_type(tally)
        self.uses = by_use({owner: n for owner, n in tally.items() if owner.type != MEMORY})
        self.device_tree, self.host_tree = device_tree(run, tally), host_tree(run, tally)
        self.blocks = sorted(_blocks(inventory), key=lambda block: -block.unused)


class Interval:
    def __init__(self, run: TracedRun, first: Moment, second: Moment, source: Path | None) -> None:
        if second.seq < first.seq:
            raise VkTraceError(f"{second} is before {first}: swap --from and --to")
        inventory = Inventory(run, [first.seq, second.seq])
        between = Between(run, inventory, 0, 1)
        self.info, self.moments = run.info, (first, second)
        self.remarks = _remarks(run, first, second)
        self.totals = [Totals.of(inventory.alive(moment)) for moment in (0, 1)]
        self.findings = between.findings()
        self.sources = sources_of(run, (finding.line for finding in self.findings), source)
        self.stayed, self.went = (
            sorted(by_line(run, tally), key=lambda total: BLOCK in total.counts)
            for tally in (between.stayed, between.went)
        )


class Live:
    """A running app's heaps and objects, and the lines that are rising."""

    def __init__(self, run: TracedRun) -> None:
        marks = marks_of(run)
        now = max(moment.seq for moment in (end_of(run), *marks[-1:]))
        spans = dict(_spans(run, now, marks))
        seqs = sorted({now, *(seq for span in spans.values() for seq in span)})
        inventory = Inventory(run, seqs)
        tally = inventory.alive(seqs.index(now))
        self.info, self.frames, self.time_ns = run.info, run.frame_count, run.last_time
        self.broken_rules = list(dict.fromkeys(error.rule for error in run.errors))
        self.totals, self.types = Totals.of(tally), by_type(tally)
        self.heaps, self.heap_sizes = by_heap(tally), run.heap_sizes
        self.findings = {
            title: Between(run, inventory, *map(seqs.index, span)).findings()
            for title, span in spans.items()
        }


def _remarks(run: TracedRun, *moments: Moment) -> list[str]:
    crash = f"This run crashed: {ending_text(run.info)}." * run.has_crashed
    return list(filter(None, (run.caveat, crash, *(moment.note for moment in moments))))


def _spans(run: TracedRun, now: int, marks: list[Moment]) -> Iterator[tuple[str, tuple[int, int]]]:
    """The recent one starts at the end of a frame, so that loading is not called rising."""
    then = run.last_time - RECENT_SECONDS * 10**9
    recent = run.number("SELECT seq FROM frames WHERE time_ns >= ? ORDER BY seq LIMIT 1", then)
    if run.frame_count:
        title = f"Rising in the last {RECENT_SECONDS} s" if recent else "Since the last frame"
        yield title, (min(recent or run.moments.last, now), now)
    else:
        yield "Made since the start", (0, now)
    if marks:
        yield f"Since {marks[-1]}", (marks[-1].seq, now)
    if len(marks) > 1:
        first, second = marks[-2:]
        yield f"From {excerpt(first.name)} to {excerpt(second.name)}", (first.seq, second.seq)


def _blocks(inventory: Inventory) -> Iterator[Block]:
    for memory in inventory.allocations:
        if memory.owner.is_block:
            holes = _holes([(p.offset, p.offset + p.size) for _, p in memory.parts], memory.size)
            room = len(memory.parts), sum(holes), len(holes), max(holes, default=0)
            block = Block(memory.owner.name, memory.size, memory.owner.heap, *room)
            yield from [block] * memory.copies


def _holes(ranges: list[tuple[int, int]], room: int) -> list[int]:
    holes, covered = [], 0
    for start, end in (*sorted(ranges), (room, room)):
        if min(start, room) > covered:
            holes.append(min(start, room) - covered)
        covered = max(covered, end)
    return holes
