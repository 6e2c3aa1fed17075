"""Bytes over time, which is counted in events."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from vk_trace.store.terms import NEVER


class Stretch(NamedTuple):
    """So many bytes, from one event up to, but not at, another."""

    since: int
    until: int
    bytes: int


def clipped(stretches: Iterable[Stretch], since: int, until: int) -> list[Stretch]:
    cut = (Stretch(max(s.since, since), min(s.until, until), s.bytes) for s in stretches)
    return [stretch for stretch in cut if stretch.since < stretch.until]


def bytes_at(stretches: Iterable[Stretch], seq: int) -> int:
    return sum(stretch.bytes for stretch in stretches if stretch.since <= seq < stretch.until)


class Level:
    """The sum of some stretches. Each of `values` holds from its seq until the next."""

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        changes: dict[int, int] = defaultdict(int, {0: 0})
        for since, until, size in stretches:
            changes[since] += size
            changes[until] -= size
        self.seqs = sorted(changes)
        self.values = list(accumulate(map(changes.__getitem__, self.seqs)))

    def steps(self) -> Iterator[Stretch]:
        return map(Stretch, self.seqs, [*self.seqs[1:], NEVER], self.values)

    def between(self, since: int, until: int) -> list[int]:
        return self.values[bisect_right(self.seqs, since) - 1 : bisect_right(self.seqs, until - 1)]

    def highest(self, since: int, until: int) -> tuple[int, int]:
        """Its greatest value, and the first seq that has it."""
        most = max(self.between(since, until))
        at = self.values.index(most, bisect_right(self.seqs, since) - 1)
        return most, max(self.seqs[at], since)

    def highest_without(self, some: Iterable[Stretch], since: int, until: int) -> int:
        steps = clipped(Level(some).steps(), since, until)
        return max(max(self.between(start, end)) - size for start, end, size in steps)
