"""What else was made in just the frames in which something grew."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cached_property

from vk_trace.analysis.traced_run import TracedRun

# Things whose making is an event in the app's life, the most telling first.
_OCCASIONS = (
    "VkDevice", "VkSwapchainKHR", "VkPipeline", "VkRenderPass", "VkFramebuffer",
    "VkDescriptorPool", "VkCommandPool", "VkImage",
)  # fmt: skip
_OVERLAP = 0.9


class Coincidences:
    def __init__(self, run: TracedRun) -> None:
        self._run = run

    @cached_property
    def _made(self) -> dict[str, Counter[int]]:
        """By type and frame, after the first."""
        made: dict[str, Counter[int]] = defaultdict(Counter)
        for kind, frame, count in self._run.rows(
            "SELECT type, created_frame, sum(copies) FROM objects WHERE created_seq > ? "
            f"AND type IN {_OCCASIONS} AND command != 'vkGetSwapchainImagesKHR' GROUP BY 1, 2",
            self._run.moments.first,
        ):
            made[kind][frame] = count
        return made

    def of(self, frames: list[int], own_types: set[str]) -> tuple[str, int] | None:
        """A type, and how many of it were made in those frames."""
        if len(frames) > (frames[-1] - frames[0]) * _OVERLAP:
            return None  # everything coincides with every frame
        for kind in _OCCASIONS:
            made = self._made[kind]
            shared = [frame for frame in frames if frame in made]
            if kind not in own_types and len(shared) >= _OVERLAP * max(len(made), len(frames) - 1):
                return kind, sum(made[frame] for frame in shared) + (frames[0] == 0)
        return None
