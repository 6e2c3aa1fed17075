"""What tells objects from one stack apart: their names, usage, shape and size.

Behind a render thread or a binding, one stack makes things for many purposes.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import groupby
from sqlite3 import Connection
from typing import Any, NamedTuple

from vk_trace.store.lookups import listed

SHAPE = "format, width, height, depth, mips, layers, samples"

Key = tuple[str, int]  # a type, and a stack or 0
Life = tuple[int, int | None, float]  # the frames of its creation and destruction, and how much

_MOST_WORDS = 5
_FEWEST = 3  # objects; fewer are no pattern


class Look(NamedTuple):
    name: str | None = None
    size: int | None = None
    usage: str | None = None
    shape: tuple[Any, ...] | None = None  # of an image, as in SHAPE


Lives = dict[Look, list[Life]]  # each counts objects


@lru_cache(maxsize=1 << 16)
def words_of(name: str | None) -> tuple[str, ...]:
    """Numbers are left out, so `tile7.ktx` is like `tile8.ktx`."""
    runs = groupby(name or "", str.isalpha)
    return tuple("".join(letters) for is_word, letters in runs if is_word)


def _first_words(count: int, look: Look) -> Hashable:
    return look.name and words_of(look.name)[:count]


# The most telling first. The first say what a thing is for, which its size may not.
PURPOSE: list[Callable[[Look], Hashable]] = [
    *(partial(_first_words, count + 1) for count in range(_MOST_WORDS)),
    lambda look: look.usage,
    lambda look: look.shape and look.shape[0],
]
TRAITS = [*PURPOSE, lambda look: (look.shape, look.size)]


def purpose_of(look: Look) -> Hashable:
    return tuple(trait(look) for trait in PURPOSE)


def split(
    counts: Mapping[Look, float], traits: Iterable[Callable[[Look], Hashable]] = TRAITS
) -> list[list[Look]]:
    """By the first trait in which they differ. Those that are like too few others stay together."""
    is_enough = len(counts) > 1 and sum(counts.values()) > _FEWEST
    for trait in traits if is_enough else ():
        if len(set(map(trait, counts))) == 1:
            continue
        groups: dict[Hashable, list[Look]] = defaultdict(list)
        for look in counts:
            groups[trait(look)].append(look)
        parts: list[list[Look]] = [[]]
        for group in groups.values():
            if sum(counts[look] for look in group) < _FEWEST:
                parts[0] += group
            else:
                parts.append(group)
        if len(parts := [part for part in parts if part]) > 1:
            return parts
    return [list(counts)]


def lives_by_look(db: Connection, stacks: Iterable[int], condition: str) -> dict[Key, Lives]:
    """Of the stacks' objects that meet a condition."""
    usage = "SELECT group_concat(name, '|') FROM _flag_names WHERE kind = type AND bit & usage"
    shape = ", ".join(f"nullif({column}, 0)" for column in SHAPE.split(", "))
    found: dict[Key, Lives] = defaultdict(lambda: defaultdict(list))
    if not (chosen := listed(stacks)):
        return found
    for kind, stack, created, destroyed, count, name, size, flags, *rest in db.execute(
        f"SELECT type, stack, created_frame, destroyed_frame, count, it.name, size, ({usage}), "
        f"{shape} FROM (SELECT type, coalesce(stack_id, 0) AS stack, created_frame, "
        "destroyed_frame, sum(copies) AS count, name, "
        f"nullif(coalesce(_resources.size, _allocations.size), 0) AS size, usage, {SHAPE} "
        "FROM _lives LEFT JOIN _resources USING (id) LEFT JOIN _allocations USING (id) "
        f"WHERE stack IN ({chosen}) AND handle != 0 AND {condition} "
        "AND created_frame NOT NULL "
        f"GROUP BY 1, 2, 3, 4, 6, 7, usage, {SHAPE}) AS it"
    ):
        look = Look(name, size, flags, tuple(rest) if rest[0] else None)
        found[kind, stack][look].append((created, destroyed, count))
    return found


def merged(every: Iterable[Lives]) -> Lives:
    found: Lives = defaultdict(list)
    for lives in every:
        for look, some in lives.items():
            found[look] += some
    return found


def counts_of(lives: Lives, looks: Iterable[Look]) -> dict[Look, float]:
    return {look: sum(count for *_, count in lives[look]) for look in looks}


def lives_of(lives: Lives, looks: Iterable[Look]) -> list[Life]:
    return [life for look in looks for life in lives[look]]
