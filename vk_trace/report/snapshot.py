"""`report --at`: what was alive at one moment."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from rich.text import Text

from vk_trace.analysis.inventory.alive import HOST, MEMORY, Amount, Inventory, Tally, take_inventory
from vk_trace.analysis.inventory.sums import Holder, holders_of, type_of, weight
from vk_trace.analysis.inventory.uses import use_of
from vk_trace.analysis.moments import Moment
from vk_trace.analysis.phrases import ending_text, names_text, noun
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.report.layout import STYLES, Lists, located, plain, sections
from vk_trace.report.wording import caveat

MOST_ROWS = 10


@dataclass(frozen=True)
class Totals:
    allocated: int
    occupied: int
    objects: int
    host_bytes: int

    @classmethod
    def of(cls, tally: Tally) -> Totals:
        whole = sum(tally.values(), Amount())
        unused = sum(amount.bytes for thing, amount in tally.items() if thing.type == MEMORY)
        return cls(whole.bytes, whole.bytes - unused, whole.count, whole.host_bytes)


@dataclass(frozen=True)
class Block:
    name: str | None
    size: int
    heap: int | None
    resources: int
    unused: int
    holes: int
    largest_hole: int


def heaps_of(tally: Tally) -> list[dict[str, Any]]:
    allocated: Counter[int] = Counter()
    occupied: Counter[int] = Counter()
    for thing, amount in tally.items():
        if amount.bytes:
            allocated[thing.heap or 0] += amount.bytes
            occupied[thing.heap or 0] += amount.bytes * (thing.type != MEMORY)
    return [
        {"heap": h, "allocated": n, "occupied": occupied[h]} for h, n in sorted(allocated.items())
    ]


def by_type(tally: Tally) -> dict[str, Amount]:
    """The largest first."""
    types: dict[str, Amount] = defaultdict(Amount)
    for thing, amount in tally.items():
        if thing.type != HOST:
            types[type_of(thing)] += amount
    return dict(sorted(types.items(), key=lambda pair: weight(pair[1]), reverse=True))


def holder_lines(holders: Sequence[Holder], lists: Lists) -> Iterator[Text]:
    shown, more = lists.first(holders, MOST_ROWS)
    rows = []
    for holder in shown:
        size = size_text(holder.amount.bytes) if holder.amount.bytes else ""
        names = "".join(f", {text}," for text in names_text(list(holder.names)))
        rows.append((f"{size:>12}  {holder.contents}{names}", holder.line))
    yield from (*located(rows), *more)


def heading(run: TracedRun, title: str, *moments: Moment) -> Iterator[Text]:
    yield from (plain(run.info["command"] or "", "dim"), plain(title, "bold"))
    crash = f"This run crashed: {ending_text(run.info)}." * run.has_crashed
    for remark in filter(None, (caveat(run), crash, *(moment.note for moment in moments))):
        yield plain(remark, STYLES["warning"])


class Snapshot:
    def __init__(self, run: TracedRun, moment: Moment) -> None:
        inventory = take_inventory(run, [moment.seq])
        self._run, self._moment, self._tally = run, moment, inventory.alive(0)
        self._totals, self._heaps = Totals.of(self._tally), heaps_of(self._tally)
        self._holders = holders_of(run, self._tally)
        self._blocks = sorted(_blocks(inventory), key=lambda block: -block.unused)
        self._usages: Counter[str] = Counter()
        for thing, amount in self._tally.items():
            if amount.bytes and thing.type != MEMORY:
                self._usages[use_of(thing.type, thing.usage)] += amount.bytes

    def as_json(self) -> dict[str, Any]:
        return {
            "trace": self._run.info,
            "moment": asdict(self._moment),
            "totals": asdict(self._totals),
            "heaps": self._heaps,
            "usages": dict(self._usages.most_common()),
            "types": {
                kind: {"count": amount.count, "bytes": amount.bytes}
                for kind, amount in by_type(self._tally).items()
            },
            "lines": [holder.as_json() for holder in self._holders],
            "blocks": [asdict(block) for block in self._blocks],
        }

    def render(self, lists: Lists) -> Iterator[Text]:
        yield from heading(self._run, f"Alive at {self._moment}", self._moment)
        yield from sections(
            {
                "In all": self._in_all(),
                "By line": holder_lines(self._holders, lists),
                "By type": self._types(lists),
                "Blocks": self._block_lines(lists),
            }
        )

    def _in_all(self) -> Iterator[Text]:
        totals = self._totals
        host = f", and {size_text(totals.host_bytes)} of host memory" * bool(totals.host_bytes)
        yield plain(
            f"  {counted(totals.objects, 'object')}, "
            f"{size_text(totals.allocated)} of device memory{host}"
        )
        for heap in self._heaps:
            share = f"{size_text(heap['occupied'])} of {size_text(heap['allocated'])} occupied"
            yield plain(f"  heap {heap['heap']}: {share}")
        if uses := ", ".join(f"{use} {size_text(n)}" for use, n in self._usages.most_common()):
            yield plain(f"  by use: {uses}")

    def _types(self, lists: Lists) -> Iterator[Text]:
        shown, more = lists.first(list(by_type(self._tally).items()), MOST_ROWS)
        for kind, amount in shown:
            size, what = (
                size_text(amount.bytes) * bool(amount.bytes),
                counted(amount.count, noun(kind)),
            )
            is_room = size and kind not in ("VkBuffer", "VkImage")
            yield plain(f"  {size:>12}  {'unused, in ' if is_room else ''}{what}")
        yield from more

    def _block_lines(self, lists: Lists) -> Iterator[Text]:
        shown, more = lists.first(self._blocks, MOST_ROWS // 2)
        for block in shown:
            room = f"{size_text(block.unused)} unused in {counted(block.holes, 'hole')}"
            room += f", the largest {size_text(block.largest_hole)}" * (block.holes > 1)
            name = f'"{block.name}" ' if block.name else ""
            inside = f"{counted(block.resources, 'resource')}, {room if block.holes else 'full'}"
            where = f"{size_text(block.size):>12}  {name}in heap {block.heap}"
            yield plain(f"  {where}: {inside if block.resources else 'empty'}")
        yield from more


def _blocks(inventory: Inventory) -> Iterator[Block]:
    for (thing, _, _, tenants), count in inventory.memories.items():
        if thing.is_block:
            size = thing.size or 0
            holes = _holes([(t.offset, t.offset + t.size) for t in tenants], size)
            room = sum(holes), len(holes), max(holes, default=0)
            yield from [Block(thing.name, size, thing.heap, len(tenants), *room)] * count


def _holes(ranges: list[tuple[int, int]], room: int) -> list[int]:
    holes, covered = [], 0
    for start, end in (*sorted(ranges), (room, room)):
        if min(start, room) > covered:
            holes.append(min(start, room) - covered)
        covered = max(covered, end)
    return holes
