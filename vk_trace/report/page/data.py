"""The inventory as the page's script reads it: see inventory.js."""

import base64
import gzip
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import quote

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.blame.places import NO_SITE
from vk_trace.analysis.explorer import Explorer
from vk_trace.analysis.inventory.alive import BLOCK, HOST, MEMORY, WINDOW, Allocation, Amount, Owner
from vk_trace.analysis.inventory.owners import Branch
from vk_trace.analysis.inventory.sums import use_of
from vk_trace.analysis.phrases import extent_text, noun
from vk_trace.analysis.source import Source
from vk_trace.basics.text import counted, excerpt, printable

# With the libraries, which take 5.6 MB, a page then stays under 10 MB.
MOST_BYTES = 3_200_000

# How many owners, stacks and mapped ranges are kept apart, until it fits.
_LIMITS = (60_000, 15_000, 3000, 300)
_LONGEST_TEXT = 160
_OTHER_STACKS = -1
_SHARED = {BLOCK: "unused, in blocks", WINDOW: "windows on blocks, used or not"}

Ranges = tuple[tuple[int, ...], ...]


def packed(explorer: Explorer, rest: dict[str, Any]) -> tuple[str, list[str]]:
    """JSON, gzipped and in base 64, and what had to be left out of it."""
    for limit in _LIMITS:
        packer = _Packer(explorer, limit)
        text = json.dumps(packer.data() | rest, separators=(",", ":"))
        blob = base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()
        if len(blob) <= MOST_BYTES:
            break
    return blob, packer.notes


def short(text: object) -> str:
    return excerpt(printable(text), _LONGEST_TEXT)


def editor_link(source: Source) -> str:
    path = quote(os.fsencode(source.path.as_posix().lstrip("/")))
    return f"vscode://file/{path}:{source.number}"


class _Shown(NamedTuple):
    """Owners that the page does not tell apart."""

    owner: Owner
    branch: int | None  # the outermost that has them
    findings: tuple[int, ...]


class _Packer:
    def __init__(self, explorer: Explorer, limit: int) -> None:
        self._explorer, self._inventory, self._limit = explorer, explorer.inventory, limit
        self.notes: list[str] = []
        self._texts: dict[str, int] = {}
        self._text = cache(lambda text: self._texts.setdefault(short(text), len(self._texts)))
        self._branches: list[tuple[Any, ...]] = []
        self._owners: dict[_Shown, int] = {}
        self._numbers = self._number_owners()

    def _number_owners(self) -> dict[Owner, int]:
        """The lightest share a number with others of their type and stack, or just their type."""
        weights: Counter[Owner] = Counter()
        for entry, amount in self._inventory.entries.items():
            size = amount.bytes + amount.count + amount.host_bytes
            weights[entry.owner] += size * (entry.until - entry.since)
        ranked = [owner for owner, _ in weights.most_common()]
        stacks = list(dict.fromkeys(owner.stack for owner in ranked))
        kept = set(stacks[: self._limit])
        branches = self._number_branches(set(ranked[: self._limit]), kept)
        findings: dict[Owner, tuple[int, ...]] = defaultdict(tuple)
        for number, focus in enumerate(self._explorer.foci):
            for owner in focus.owners:
                findings[owner] += (number,)
        numbers = {}
        for rank, owner in enumerate(ranked):
            alike = owner
            if rank >= self._limit:
                stack = owner.stack if owner.stack in kept else _OTHER_STACKS
                alike = owner._replace(stack=stack, name="(several, merged)", size=None, shape=None)
            shown = _Shown(alike, branches.get(owner), findings[owner])
            numbers[owner] = self._owners.setdefault(shown, len(self._owners))
        if merged := len(ranked[self._limit :]):
            lost = f", and {counted(len(stacks) - len(kept), 'stack')} are not told apart"
            self.notes.append(
                f"The smallest {merged:,} kinds of object are merged without their names and "
                f"sizes{lost * (len(stacks) > len(kept))}. The totals are exact."
            )
        return numbers

    def _number_branches(self, apart: set[Owner], stacks: set[int]) -> dict[Owner, int]:
        """Each follows its parent. One with only merged owners is left out."""
        outermost: dict[Owner, int] = {}
        waiting: list[tuple[Branch, int | None]] = [(top, None) for top in self._explorer.tree]
        for branch, parent in waiting:
            if any(o in apart or (o.stack in stacks and not branch.look) for o in branch.owners):
                number = len(self._branches)
                self._branches.append((parent, *self._branch_facts(branch)))
                # The driver's host memory is known by line, and not by look.
                outermost |= {o: number for o in branch.owners if o.type != HOST or not branch.look}
                waiting += ((below, number) for below in branch.branches)
        return outermost

    def _branch_facts(self, branch: Branch) -> tuple[Any, ...]:
        source = self._explorer.sources.get(branch.line.frame)
        code = source and (short(source.text.strip()), editor_link(source), source.caveat)
        look = branch.look or _SHARED.get(next(iter(branch.owners)).kind, "")
        return self._text(branch.line.frame or NO_SITE), short(look), code

    def data(self) -> dict[str, Any]:
        entries: dict[tuple[int, ...], Amount] = defaultdict(Amount)
        for entry, amount in self._inventory.entries.items():
            entries[self._numbers[entry.owner], *entry[1:]] += amount
        rows = sorted((*key, a.count, a.bytes, a.host_bytes) for key, a in entries.items())
        return {
            "owners": [(*_described(s.owner), s.branch, s.findings) for s in self._owners],
            "branches": self._branches,
            "findings": list(self._findings()),
            "entries": list(zip(*rows, strict=True)),  # by column, which packs better
            "allocations": list(self._allocations()),
            "stacks": self._stacks(),
            "texts": list(self._texts),
        }

    def _findings(self) -> Iterator[dict[str, Any]]:
        for focus in self._explorer.foci:
            finding = focus.finding
            yield {
                "severity": finding.severity,
                "title": short(finding.title + f" at {finding.line}" * bool(finding.line.frame)),
                "times": [time / 1e9 for time in finding.when or ()],
                "moment": focus.moment,
            }

    def _allocations(self) -> Iterator[tuple[Any, ...]]:
        """The largest first, while there is room."""
        equals: Counter[tuple[int, int, int, int, Ranges]] = Counter()
        for memory in self._inventory.allocations:
            facts = self._numbers[memory.owner], memory.born, memory.died, memory.size
            equals[*facts, self._ranges(memory)] += memory.copies
        room, left_out = 2 * self._limit, 0
        for (*life, size, ranges), count in sorted(equals.items(), key=lambda e: -e[0][3] * e[1]):
            if len(ranges) < room:
                room -= len(ranges) + 1
                yield *life, count, size, ranges
            else:
                left_out += count
        if left_out:
            self.notes.append(
                f"There is no room for the maps of {counted(left_out, 'allocation')}."
            )

    def _ranges(self, memory: Allocation) -> Ranges:
        """Equal neighbours share one, whose last number says how many they are."""
        ranges: list[list[int]] = []
        for owner, part in sorted(
            memory.parts, key=lambda p: (p[1].since, p[1].until, p[1].offset)
        ):
            kind = [self._numbers[owner], part.born, part.since, part.until, part.size]
            last = ranges[-1] if ranges else []
            if last[:5] == kind and last[5] + last[6] * part.size == part.offset:
                last[6] += 1
            else:
                ranges.append([*kind, part.offset, 1])
        return tuple(map(tuple, ranges))

    def _stacks(self) -> dict[int, list[int]]:
        """Each is its line to look at, and then its frames from the innermost."""
        stacks = {}
        for stack in {shown.owner.stack for shown in self._owners}:
            line = self._explorer.lines.get(stack, Line())
            unknown = "(other stacks)" if stack == _OTHER_STACKS else NO_SITE
            stacks[stack] = list(map(self._text, [line.frame or unknown, *line.stack]))
        return stacks


def _described(owner: Owner) -> tuple[Any, ...]:
    kind = "host" if owner.type == HOST else "memory" if owner.type == MEMORY else "object"
    is_resource = owner.type in ("VkBuffer", "VkImage")
    return (
        "resource" if is_resource else "block" if owner.is_block else kind,
        short(noun(owner.kind)),
        None if owner.is_shared else owner.stack,
        short(owner.name or ""),
        owner.size,
        owner.heap,
        use_of(owner.kind, owner.usage) if is_resource and owner.usage else "",
        owner.usage or "",
        *(_shape(*owner.shape) if owner.shape else ("", "")),
    )


def _shape(
    format: str, width: int, height: int, depth: int | None, *others: int | None
) -> tuple[str, str]:
    extent = extent_text(width, height, depth)
    words = zip(others, ("mip", "layer", "sample"), strict=True)
    return format, ", ".join([extent, *(counted(n, word) for n, word in words if n and n > 1)])
