"""The patterns in which one resource's bytes could serve several: duplicate and shareable."""

from collections import defaultdict
from collections.abc import Iterator

from vk_trace.waste.held import Held, Waste
from vk_trace.waste.levels import clipped

Group = tuple[str, list[Held]]  # a pattern, and those that could be one


def groups(candidates: list[Held]) -> Iterator[Group]:
    """No resource is in two."""
    alike: dict[tuple[int, int], list[Held]] = defaultdict(list)
    scratch: dict[int, list[Held]] = defaultdict(list)
    for held in candidates:
        if held.need.contents:
            alike[held.need.likeness, held.need.contents].append(held)
        elif held.need.queue:
            scratch[held.need.queue].append(held)
    yield from (("duplicate", some) for some in alike.values())
    yield from (("shareable", some) for every in scratch.values() for some in _apart(every))


def _apart(scratch: list[Held]) -> list[list[Held]]:
    """Each goes to the first group that it overlaps nothing of, the largest first."""
    pairs = {(held.id, int(other)) for held in scratch for other in held.need.overlaps.split()}
    found: list[list[Held]] = []
    for held in sorted(scratch, key=lambda held: (-held.size, held.id)):
        fitting = (some for some in found if all(_fit(held, other, pairs) for other in some))
        if group := next(fitting, None):
            group.append(held)
        else:
            found.append([held])
    return found


def _fit(one: Held, other: Held, overlapping: set[tuple[int, int]]) -> bool:
    are_alive_together = one.born < other.died and other.born < one.died
    return are_alive_together and not overlapping & {(one.id, other.id), (other.id, one.id)}


def spare(pattern: str, group: list[Held]) -> Iterator[Waste]:
    """A duplicate is spare while an older one lives, and a shareable one while the largest does."""
    if pattern == "duplicate":
        group = sorted(group, key=lambda held: (held.born, held.id))
    kept, since, until = group[0], group[0].born, group[0].died
    for held in group[1:]:
        if stretches := clipped(held.stretches, since, until):
            yield Waste(pattern, "", held, stretches, kept)
        if pattern == "duplicate":
            until = max(until, held.died)
