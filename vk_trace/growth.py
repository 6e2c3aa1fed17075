"""Tells a steady rise from a one-off load, a sawtooth, noise and the teardown."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MIN_FRAMES = 8
MAX_POINTS = 4096
WARM_UP = 1 / 4
TEARDOWN = 1 / 10
STRETCHES = 3  # after warm-up; each must rise
NOISE_QUANTILE = 0.9
MANY_RISES, UNSETTLED_RISES = 20, 3
STILL_RISING = 1 / 4  # the share of the rate that each stretch and the last frames must keep up


def sampled_frames(frame_count: int) -> range:
    """The frames to measure: all of them, or evenly spaced ones in a long run."""
    return range(0, frame_count, frame_count // MAX_POINTS + 1)


def steady_rise(frames: Sequence[int], values: Sequence[float]) -> float:
    """The rise per frame, or 0 unless it goes on through the whole run after warm-up."""
    count = len(values)
    if count < MIN_FRAMES:
        return 0
    tail = range(count - 1 - int(count * TEARDOWN), count)
    end = max(reversed(tail), key=values.__getitem__) + 1
    start = int(count * WARM_UP)

    # The floor is what is never given back, so anything temporary drops out.
    floor = list(values[:end])
    for index in range(end - 2, -1, -1):
        floor[index] = min(floor[index], floor[index + 1])
    rises = [index for index in range(start, end) if floor[index] > floor[index - 1]]
    # The last rises may be ripples that had no time to fall back.
    if dropped := UNSETTLED_RISES * (len(rises) >= MANY_RISES):
        del rises[-dropped:]
        floor = [min(level, floor[rises[-1]]) for level in floor]

    ripples = sorted(values[index] - floor[index] for index in range(start, end))
    noise = ripples[int(len(ripples) * NOISE_QUANTILE)]
    edges = [start - 1 + (end - start) * part // STRETCHES for part in range(STRETCHES + 1)]
    if any(floor[last] - floor[first] <= noise for first, last in _pairs(edges)):
        return 0

    def slope(first: int, last: int) -> float:
        return (floor[last] - floor[first]) / (frames[last] - frames[first])

    # From rise to rise, so that a leak every Nth frame is measured exactly. The median leaves out
    # a level that is loaded part-way through.
    firsts = [next(index for index in rises if index > edge) for edge in edges[:-1]]
    rate = _median([slope(*pair) for pair in _pairs(sorted({*firsts, rises[-1]}))])

    usual_wait = _median([last - first for first, last in _pairs(rises)])
    recently = max(
        0, end - 1 - int(max(2 * usual_wait, count * TEARDOWN)) - int(usual_wait) * dropped
    )
    slowest = min(slope(*pair) for pair in (*_pairs(edges), (recently, end - 1)))
    return rate if slowest >= rate * STILL_RISING else 0


def _pairs(numbers: list[int]) -> list[tuple[int, int]]:
    return [(numbers[index - 1], numbers[index]) for index in range(1, len(numbers))]


def _median(numbers: list[float]) -> float:
    return sorted(numbers)[(len(numbers) - 1) // 2]
