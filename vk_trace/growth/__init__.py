"""What piles up from frame to frame. The metrics and the findings both come from here."""

from vk_trace.growth.shape import MIN_FRAMES, steady_rise

__all__ = ["MIN_FRAMES", "steady_rise"]
