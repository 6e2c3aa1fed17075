"""Finds objects that are made one by one and destroyed together, which gives a sawtooth."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from vk_trace.growth.shape import MIN_FRAMES, teardown_of
from vk_trace.store.looks import Life, Lives, Look, counts_of, lives_of, split

IN_FLIGHT = 4  # frames; what is destroyed so soon has only waited for the device
FEWEST_STEPS = 6


class Batch(NamedTuple):
    """In frames."""

    made: list[int]
    destroyed: range  # a collector may take a few over it


def looks_in_batches(lives: Lives, looks: list[Look], frame_count: int) -> list[Look]:
    """Without those that only share their stack."""
    parts = split(counts_of(lives, looks))
    found = []
    for part in parts if len(parts) > 1 else ():
        found += looks_in_batches(lives, part, frame_count)
    # A part that is too small to be judged alone belongs to them if it goes with them.
    batches = batches_of(lives_of(lives, found or looks), frame_count)
    for part in parts if batches else ():
        if set(part).isdisjoint(found) and _go_in(batches, lives_of(lives, part), frame_count):
            found += part
    return found


def batches_of(lives: list[Life], frame_count: int) -> list[Batch]:
    """None, unless that is how most of them go."""
    by_end: dict[int, Counter[int]] = defaultdict(Counter)  # and then by start
    for start, end, count in _long(lives, frame_count):
        by_end[end][start] += round(count)
    purges: list[range] = []
    for frame in sorted(by_end):
        goes_on = purges and purges[-1].stop == frame
        purges.append(range(purges.pop().start if goes_on else frame, frame + 1))
    last_made = max((start for start, *_ in lives), default=0)
    batches = []
    for purge in purges:
        made: Counter[int] = Counter()
        for frame in purge:
            made.update(by_end[frame])
        if purge.start <= last_made and _is_one_by_one(made, purge):
            batches.append(Batch(sorted(made), purge))
    return batches if _go_in(batches, lives, frame_count) else []


def _is_one_by_one(made: Counter[int], purge: range) -> bool:
    """A level is unloaded at once too, but it was loaded in a rush, and then played."""
    frames = sorted(made)
    span = frames[-1] - frames[0]
    if len(frames) < FEWEST_STEPS or span < max(MIN_FRAMES, 2 * len(purge)):
        return False
    is_steady = max(late - early for early, late in pairwise(frames)) <= span / 2
    at_first = sum(count for frame, count in made.items() if frame - frames[0] <= span / 10)
    # A collector with generations is a whole round behind.
    is_soon = purge.start - frames[-1] <= span * 1.5
    return is_steady and at_first <= max(made.total() / 3, 2) and is_soon


def _go_in(batches: list[Batch], lives: list[Life], frame_count: int) -> bool:
    frames = {frame for batch in batches for frame in batch.destroyed}
    ended = _long(lives, teardown_of(frame_count))
    return sum(n for _, end, n in ended if end in frames) > sum(n for *_, n in ended) / 2


def _long(lives: list[Life], before: int) -> list[tuple[int, int, float]]:
    return [(start, end, n) for start, end, n in lives if end and start + IN_FLIGHT < end < before]
