"""`report --at` and `diff --from --to`: what was alive at one moment, and between two."""

from collections.abc import Iterator, Sequence
from itertools import starmap

from rich.text import Text

from vk_trace.analysis.findings.finding import NOTABLE_BYTES
from vk_trace.analysis.inventory.alive import Amount
from vk_trace.analysis.inventory.sums import LineSum, Totals
from vk_trace.analysis.phrases import names_text, noun
from vk_trace.analysis.views import Block, Interval, Snapshot
from vk_trace.basics.text import counted, size_text
from vk_trace.report.captions import occupied_text, sizes_text
from vk_trace.report.layout import STYLES, Lists, located, plain, sections
from vk_trace.report.owners import tree_text

MOST_ROWS = 10

_TITLES = {
    "allocated": "device memory",
    "occupied": "occupied",
    "objects": "objects",
    "host_bytes": "host memory",
}


def snapshot_text(snapshot: Snapshot, lists: Lists) -> Iterator[Text]:
    yield from _heading(snapshot, f"Alive at {snapshot.moment}")
    yield from sections(
        {
            "In all": _in_all(snapshot),
            "Device memory": tree_text(snapshot.device_tree, lists),
            "Host memory": tree_text(snapshot.host_tree, lists),
            "Other objects": _lines([s for s in snapshot.lines if not s.amount.bytes], lists),
            "By type": lists.rows(list(starmap(_type_text, snapshot.types.items())), MOST_ROWS),
            "Blocks": lists.rows(list(map(_block_text, snapshot.blocks)), MOST_ROWS // 2),
        }
    )


def interval_text(interval: Interval, lists: Lists) -> Iterator[Text]:
    yield from _heading(interval, "From {} to {}".format(*interval.moments))
    if not interval.findings:
        yield from (Text(), plain("No line has gained objects.", "bold"))
    yield from sections(
        {
            "Findings": lists.findings(interval.findings),
            "In all": _changes(*interval.totals),
            "Stayed: made in between, and still alive": _lines(interval.stayed, lists),
            "Went: alive before, and gone": _lines(interval.went, lists),
        }
    )


def _heading(view: Snapshot | Interval, title: str) -> Iterator[Text]:
    yield from (plain(view.info["command"] or "", "dim"), plain(title, "bold"))
    yield from (plain(remark, STYLES["warning"]) for remark in view.remarks)


def _lines(sums: Sequence[LineSum], lists: Lists) -> Iterator[Text]:
    shown, more = lists.first(sums, MOST_ROWS)
    rows = []
    for total in shown:
        amount = total.amount
        words = [total.contents, *names_text(total.names)]
        if amount.host_bytes >= max(amount.bytes, NOTABLE_BYTES * bool(amount.count), 1):
            words.append(f"{size_text(amount.host_bytes)} on the host")
        size = size_text(amount.bytes) * bool(amount.bytes)
        rows.append((f"{size:>12}  {', '.join(words)}{',' * (len(words) > 1)}", total.line))
    yield from (*located(rows), *more)


def _in_all(snapshot: Snapshot) -> Iterator[Text]:
    totals = snapshot.totals
    host = f", and {size_text(totals.host_bytes)} of host memory" * bool(totals.host_bytes)
    objects = counted(totals.objects, "object")
    yield plain(f"  {objects}, {size_text(totals.allocated)} of device memory{host}")
    yield from (plain(f"  heap {heap['heap']}: {occupied_text(heap)}") for heap in snapshot.heaps)
    if snapshot.uses:
        yield plain(f"  by use: {sizes_text(snapshot.uses)}")


def _changes(before: Totals, after: Totals) -> Iterator[Text]:
    for key, title in _TITLES.items():
        old, new = getattr(before, key), getattr(after, key)
        text = "{:,}".format if key == "objects" else size_text
        change = f"{text(old)} -> {text(new)} ({'+' if new > old else '-'}{text(abs(new - old))})"
        if old or new:
            yield plain(f"  {title:<14} {change if old != new else f'{text(old)}, as before'}")


def _type_text(kind: str, amount: Amount) -> str:
    size = size_text(amount.bytes) * bool(amount.bytes)
    is_room = size and kind not in ("VkBuffer", "VkImage")
    return f"{size:>12}  {'unused, in ' if is_room else ''}{counted(amount.count, noun(kind))}"


def _block_text(block: Block) -> str:
    room = f"{size_text(block.unused)} unused in {counted(block.holes, 'hole')}"
    room += f", the largest {size_text(block.largest_hole)}" * (block.holes > 1)
    name = f'"{block.name}" ' if block.name else ""
    inside = f"{counted(block.resources, 'resource')}, {room if block.holes else 'full'}"
    where = f"{size_text(block.size):>12}  {name}in heap {block.heap}"
    return f"{where}: {inside if block.resources else 'empty'}"
