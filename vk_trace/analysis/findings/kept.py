"""Which living objects are kept, and which are only waiting for their turn to go."""

from collections.abc import Iterable, Iterator, Set

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.looks import (
    PURPOSE,
    Key,
    Life,
    Lives,
    Look,
    counts_of,
    lives_by_look,
    lives_of,
    merged,
    split,
)
from vk_trace.store.terms import NEVER


class Kept:
    """Of what some stacks made after one seq and up to another. An object is kept if it is alive at
    the seq `end`, and has by then outlived what its line gives back for the same purpose."""

    def __init__(self, run: TracedRun, stacks: Set[int], after: int, until: int, end: int) -> None:
        self._last_frame = run.number("SELECT max(frame) FROM frames WHERE seq <= ?", end)
        is_made = f"created_seq BETWEEN {after + 1} AND {until}"
        stays = f"{is_made} AND coalesce(destroyed_seq > {end}, 1)"
        self._staying = lives_by_look(run.db, stacks, stays)
        keepers = {stack for _, stack in self._staying}
        self._gone = lives_by_look(run.db, keepers, f"destroyed_seq <= {end}")

    def counts(self, keys: Iterable[Key], innocent: Set[Look] = frozenset()) -> dict[Look, float]:
        """Of the keys of one line."""
        if not (keys := [key for key in keys if key in self._staying]):
            return {}
        staying, gone = (merged(some[k] for k in keys) for some in (self._staying, self._gone))
        every = merged((staying, gone))
        found = {}
        for part in _purposes(every, [look for look in every if look not in innocent]):
            ended = lives_of(gone, part)
            latest = self._last_frame - _usual_life(ended) if ended else NEVER
            for look in part:
                found[look] = sum(count for start, _, count in staying[look] if start <= latest)
        return {look: count for look, count in found.items() if count}


def _purposes(lives: Lives, looks: list[Look]) -> Iterator[list[Look]]:
    parts = split(counts_of(lives, looks), PURPOSE)
    for part in parts:
        yield from _purposes(lives, part) if len(parts) > 1 else [part]


def _usual_life(lives: list[Life]) -> int:
    """In frames. The more that lives vary, the further the next may pass the longest so far."""
    lengths = sorted((end or 0) - start for start, end, _ in lives)
    return 2 * lengths[-1] - lengths[len(lengths) // 2]
