"""The inventory as the page's script reads it: see inventory.js."""

from __future__ import annotations

import base64
import gzip
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from vk_trace.analysis.inventory.alive import HOST, MEMORY, Amount, Entry, Inventory, Memory, Thing
from vk_trace.analysis.inventory.sums import type_of
from vk_trace.analysis.inventory.uses import use_of
from vk_trace.analysis.phrases import noun
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, excerpt, printable

# With the libraries, which take 5.6 MB, a page then stays under 10 MB.
MOST_BYTES = 3_200_000

# How many things, stacks and mapped ranges are kept apart, until it fits.
_LIMITS = (60_000, 15_000, 3000, 300)
_LONGEST_TEXT = 160
_OTHER_STACKS = -1


def packed(run: TracedRun, inventory: Inventory, rest: dict[str, Any]) -> tuple[str, list[str]]:
    """JSON, gzipped and in base 64, and what had to be left out of it."""
    for limit in _LIMITS:
        packer = _Packer(run, inventory, limit)
        text = json.dumps(packer.data() | rest, separators=(",", ":"))
        blob = base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()
        if len(blob) <= MOST_BYTES:
            break
    return blob, packer.notes


def short(text: object) -> str:
    return excerpt(printable(text), _LONGEST_TEXT)


class _Packer:
    def __init__(self, run: TracedRun, inventory: Inventory, limit: int) -> None:
        self._run, self._inventory, self._limit = run, inventory, limit
        self.notes: list[str] = []
        self._things: dict[Thing, int] = {}
        self._numbers = self._number_things()

    def _number_things(self) -> dict[Thing, int]:
        """The lightest share a number with others of their type and stack, or just their type."""
        weights: Counter[Thing] = Counter()
        for entry, amount in self._inventory.entries.items():
            size = amount.bytes + amount.count + amount.host_bytes
            weights[entry.thing] += size * (entry.until - entry.since)
        ranked = [thing for thing, _ in weights.most_common()]
        stacks = list(dict.fromkeys(thing.stack for thing in ranked))
        kept = set(stacks[: self._limit])
        numbers = {}
        for rank, thing in enumerate(ranked):
            shown = thing
            if rank >= self._limit:
                stack = thing.stack if thing.stack in kept else _OTHER_STACKS
                shown = thing._replace(stack=stack, name="(several, merged)", size=None, shape=None)
            numbers[thing] = self._things.setdefault(shown, len(self._things))
        if merged := len(ranked[self._limit :]):
            lost = f", and {counted(len(stacks) - len(kept), 'stack')} are not told apart"
            self.notes.append(
                f"The smallest {merged:,} kinds of object are merged without their names and "
                f"sizes{lost * (len(stacks) > len(kept))}. The totals are exact."
            )
        return numbers

    def data(self) -> dict[str, Any]:
        entries: dict[tuple[int, ...], Amount] = defaultdict(Amount)
        for entry, amount in self._inventory.entries.items():
            entries[self._key(entry)] += amount
        rows = sorted((*key, a.count, a.bytes, a.host_bytes) for key, a in entries.items())
        return {
            "things": list(map(_described, self._things)),
            "entries": list(zip(*rows, strict=True)),  # by column, which packs better
            "memories": list(self._memories()),
            **self._stacks(),
        }

    def _key(self, entry: Entry) -> tuple[int, ...]:
        return self._numbers[entry.thing], *entry[1:]

    def _memories(self) -> Iterator[tuple[Any, ...]]:
        """The largest first, while there is room."""
        room, left_out = 2 * self._limit, 0
        for memory, count in sorted(self._inventory.memories.items(), key=_largest_first):
            ranges = self._ranges(memory)
            if len(ranges) < room:
                room -= len(ranges) + 1
                yield self._numbers[memory.thing], *memory[1:3], count, memory.thing.size, ranges
            else:
                left_out += count
        if left_out:
            self.notes.append(
                f"There is no room for the maps of {counted(left_out, 'allocation')}."
            )

    def _ranges(self, memory: Memory) -> list[list[int]]:
        """Equal neighbours share one, whose last number says how many they are."""
        ranges: list[list[int]] = []
        for t in sorted(memory.tenancies, key=lambda t: (t.since, t.until, t.offset)):
            kind = [self._numbers[t.thing], t.born, t.since, t.until, t.size]
            if (
                ranges
                and ranges[-1][:5] == kind
                and ranges[-1][5] + ranges[-1][6] * t.size == t.offset
            ):
                ranges[-1][6] += 1
            else:
                ranges.append([*kind, t.offset, 1])
        return ranges

    def _stacks(self) -> dict[str, Any]:
        """Each is its line to look at, and then its frames from the outermost."""
        texts: dict[str, int] = {}
        number = cache(lambda frame: texts.setdefault(short(frame), len(texts)))
        stacks = {}
        for stack in {thing.stack for thing in self._things}:
            line = self._run.tree.line_of(stack)
            unknown = "(other stacks)" if stack == _OTHER_STACKS else "(no stack)"
            frames = [line.frame or unknown, *reversed(line.stack), *[unknown] * (not line.stack)]
            stacks[stack] = list(map(number, frames))
        return {"stacks": stacks, "frames": list(texts)}


def _largest_first(pair: tuple[Memory, int]) -> float:
    return -(pair[0].thing.size or 0) * pair[1]


def _described(thing: Thing) -> tuple[Any, ...]:
    kind = "host" if thing.type == HOST else "memory" if thing.type == MEMORY else "object"
    is_resource = thing.type in ("VkBuffer", "VkImage")
    return (
        "resource" if is_resource else "block" if thing.is_block else kind,
        short(noun(type_of(thing))),
        thing.stack,
        short(thing.name or ""),
        thing.size,
        thing.heap,
        use_of(thing.type, thing.usage) if is_resource and thing.usage else "",
        thing.usage or "",
        *(_shape(*thing.shape) if thing.shape else ("", "")),
    )


def _shape(format: str, *numbers: int | None) -> tuple[str, str]:
    width, height, depth, *others = numbers
    extent = " × ".join(map(str, (width, height, depth)[: 2 + ((depth or 1) > 1)]))  # noqa: RUF001
    words = zip(others, ("mip", "layer", "sample"), strict=True)
    return format, ", ".join([extent, *(counted(n, word) for n, word in words if n and n > 1)])
