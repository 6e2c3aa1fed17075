"""Shares out one allocation's bytes among the resources in it, stop by stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from vk_trace.basics.coverage import Coverage

T = TypeVar("T")


class Tenancy(NamedTuple, Generic[T]):
    """A binding, for the part of its life in which its share stays the same."""

    thing: T
    born: int
    died: int
    since: int
    until: int
    offset: int
    size: int
    own: int  # the bytes that no earlier binding covers


def charged(binds: list[Tenancy[T]], room: int) -> Iterator[Tenancy[T]]:
    """`binds` are whole lives, oldest first. Aliased bytes go to the oldest that is alive."""
    ranges = [(bind.offset, min(bind.offset + bind.size, room)) for bind in binds]
    if len(binds) == 1:
        yield binds[0]._replace(own=max(ranges[0][1] - ranges[0][0], 0))
        return
    births: dict[int, list[int]] = defaultdict(list)
    deaths: dict[int, list[int]] = defaultdict(list)
    for at, bind in enumerate(binds):
        births[bind.born].append(at)
        deaths[bind.died].append(at)

    cover = Coverage()
    shares: dict[int, tuple[int, int]] = {}  # of the living: since when, and how much
    shadowed: set[int] = set()
    for stop in sorted({*births, *deaths}):
        for at in deaths[stop]:
            since, own = shares.pop(at)
            shadowed.discard(at)
            cover.remove(*ranges[at])
            yield _part(binds[at], since, stop, own)
        if shadowed and deaths[stop]:
            cover = Coverage()
            for at, (since, own) in shares.items():
                if (now := cover.add(*ranges[at])) != own:
                    yield _part(binds[at], since, stop, own)
                    shares[at] = stop, now
        for at in births[stop]:
            shares[at] = stop, cover.add(*ranges[at])
            if shares[at][1] < binds[at].size:
                shadowed.add(at)


def _part(bind: Tenancy[T], since: int, until: int, own: int) -> Tenancy[T]:
    is_whole = (since, until, own) == (bind.born, bind.died, bind.size)
    return bind if is_whole else bind._replace(since=since, until=until, own=own)
