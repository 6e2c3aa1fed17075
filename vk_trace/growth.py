"""Tells a steady rise from a one-off load, a sawtooth, noise and the teardown."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MIN_FRAMES = 8
MAX_POINTS = 4096
WARM_UP = 1 / 4
TEARDOWN = 1 / 10
STRETCHES = 3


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
    if len(rises) < STRETCHES or _has_levelled_off(rises, end, count):
        return 0

    firsts = {(index - start) * STRETCHES // (end - start): index for index in reversed(rises)}
    if len(firsts) < STRETCHES:
        return 0
    noise = _median([values[index] - floor[index] for index in range(start, end)])
    anchors = sorted({*firsts.values(), rises[-1]})
    steps = list(zip(anchors, anchors[1:], strict=False))  # noqa: RUF007 - itertools is not loaded
    if any(floor[last] - floor[first] <= noise for first, last in steps[: STRETCHES - 1]):
        return 0
    # The median leaves out a level that is loaded part-way through.
    return _median([(floor[b] - floor[a]) / (frames[b] - frames[a]) for a, b in steps])


def _has_levelled_off(rises: list[int], end: int, count: int) -> bool:
    longest_wait = max(rises[i] - rises[i - 1] for i in range(1, len(rises)))
    return end - 1 - rises[-1] > max(2 * longest_wait, count * TEARDOWN / 2)


def _median(numbers: list[float]) -> float:
    return sorted(numbers)[(len(numbers) - 1) // 2]
