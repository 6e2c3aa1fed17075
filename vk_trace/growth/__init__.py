"""What piles up from frame to frame. The recorder's metrics and the findings both come from here,
so, like the rest of the recorder, it does without `typing` and `dataclasses`."""

from vk_trace.growth.shape import MIN_FRAMES, steady_rise

__all__ = ["MIN_FRAMES", "steady_rise"]
