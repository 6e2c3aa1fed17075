"""The patterns in which one resource's bytes could serve several: duplicate and shareable."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from vk_trace.waste.held import Held, Waste
from vk_trace.waste.levels import clipped

_MOST_TRIED = 64  # groups; a long run has thousands that were never alive together

Group = tuple[str, list[Held]]  # a pattern, and those that could be one


def groups(candidates: list[Held]) -> Iterator[Group]:
    """No resource is in two."""
    alike: dict[tuple[int, int], list[Held]] = defaultdict(list)
    scratch: dict[int, list[Held]] = defaultdict(list)
    for held in candidates:
        if held.seen.contents:
            alike[held.seen.likeness, held.seen.contents].append(held)
        elif held.seen.queue:
            scratch[held.seen.queue].append(held)
    yield from (("duplicate", some) for some in alike.values())
    yield from (("shareable", some) for every in scratch.values() for some in _apart(every))


def _apart(scratch: list[Held]) -> list[list[Held]]:
    """Those that were created alike are joined first, since one could simply serve for all."""
    pairs = {(held.id, int(other)) for held in scratch for other in held.seen.overlaps.split()}
    alike: dict[int, list[list[Held]]] = defaultdict(list)
    for held in sorted(scratch, key=lambda held: (-held.size, held.id)):
        alike[held.seen.likeness].append([held])
    return _joined([group for some in alike.values() for group in _joined(some, pairs)], pairs)


def _joined(groups: list[list[Held]], overlapping: set[tuple[int, int]]) -> list[list[Held]]:
    """Each goes to the first that it overlaps nothing of."""
    found: list[list[Held]] = []
    for group in groups:
        fitting = (
            g
            for g in found[-_MOST_TRIED:]
            if all(_fit(*two, overlapping) for two in product(g, group))
        )
        if earlier := next(fitting, None):
            earlier += group
        else:
            found.append(group)
    return found


def _fit(one: Held, other: Held, overlapping: set[tuple[int, int]]) -> bool:
    are_alive_together = one.born < other.died and other.born < one.died
    return are_alive_together and not overlapping & {(one.id, other.id), (other.id, one.id)}


def spare(pattern: str, group: list[Held]) -> Iterator[Waste]:
    """Each is spare while a larger or older one lives."""
    first, *rest = sorted(group, key=lambda held: (-held.size, held.born, held.id))
    lives = [(first.born, first.died)]  # of those so far, joined
    for held in rest:
        if stretches := [s for life in lives for s in clipped(held.stretches, *life)]:
            yield Waste(pattern, "", held, sorted(stretches), first)
        met = [life for life in lives if life[0] <= held.died and held.born <= life[1]]
        starts, ends = zip(*met, (held.born, held.died), strict=True)
        lives = [*(life for life in lives if life not in met), (min(starts), max(ends))]
