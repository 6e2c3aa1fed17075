"""What the ages of a line's objects say, where its level alone would mislead."""

from __future__ import annotations

from vk_trace.growth.histories import Life, curve_of
from vk_trace.growth.shape import MIN_FRAMES, TEARDOWN, Shape

_RUNAWAY = 6  # times its first size


def shape_of_lives(lives: list[Life], frame_count: int) -> Shape:
    shape = Shape(curve_of(lives), frame_count)
    if shape.rate and _is_only_replaced(lives, shape):
        shape.rate = 0
    if not shape.rate and shape.ripple:
        return _leftovers(lives, frame_count) or shape
    return shape


def _is_only_replaced(lives: list[Life], shape: Shape) -> bool:
    """A larger level or window takes the place of a smaller one, and nothing old is kept."""
    recently = shape.steps[-1][0] - shape.frame_count * TEARDOWN
    is_old_kept = any(
        created < recently and (destroyed is None or destroyed > shape.last_frame)
        for created, destroyed, _ in lives
    )
    return not is_old_kept and shape.end < _RUNAWAY * (shape.start or shape.steps[0][1])


def _leftovers(lives: list[Life], frame_count: int) -> Shape | None:
    """Each level's unloading may forget a few. They outlive all that the line ever gave back."""
    teardown = frame_count - int(frame_count * TEARDOWN)
    longest = max((end - start for start, end, _ in lives if end and end < teardown), default=0)
    judged = teardown - longest - 1  # what is younger may still go
    kept = [
        (start, None, amount)
        for start, end, amount in lives
        if start < judged and (end is None or end >= teardown)
    ]
    if not kept or judged < max(MIN_FRAMES, frame_count / 2):
        return None
    shape = Shape(curve_of(kept), judged)
    return shape if shape.rate else None
