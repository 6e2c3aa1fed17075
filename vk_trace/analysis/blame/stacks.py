"""A trace's stacks, and which of their frames could be the line to look at."""

from collections import Counter, defaultdict
from functools import cache
from itertools import takewhile

from vk_trace.analysis.blame import frame_names
from vk_trace.analysis.blame.lines import shared_start
from vk_trace.store import lookups, sites
from vk_trace.store.sites import Frame
from vk_trace.trace import Trace

_USUAL_FRAME_ENDING = 1 / 5  # of the frames; less is an upload's submit
_MANY_CALLEES = 3


class Stacks:
    def __init__(self, trace: Trace) -> None:
        self._frames = lookups.stacks(trace.connection)
        self.ids = list(self._frames)
        # Each is a callee, or None for the Vulkan command, and its caller.
        self.calls = {
            pair for f in self._frames.values() for pair in zip([None, *f], f, strict=False)
        }

        endings = trace.connection.execute(
            "SELECT stack_id FROM frames GROUP BY 1 HAVING count(*) >= ?",
            (trace.frame_count * _USUAL_FRAME_ENDING,),
        )
        # These calls are on the way to the end of a frame, so all that a frame does is under them.
        self._loop = {frame for (stack,) in endings for frame in self._frames.get(stack, ())}
        self.loop_functions = {"main", "<module>"} | {f.name for f in self._loop}

        self.dispatchers = self._find_dispatchers()
        self.is_library = cache(frame_names.is_library)
        self._is_start_up = cache(lambda frame: not sites.own_frames([frame]))
        self.shown = cache(self._shown)
        self._preference = cache(self._rank)
        self._entries: dict[int, int] = {}  # by stack: how many of its frames start its thread
        for stacks in lookups.stacks_by_thread(trace.connection).values():
            self._find_entry(stacks)

    def _shown(self, stack: int | None) -> list[Frame]:
        """Without start-up code, or a Python binding's insides."""
        frames = [f for f in self._frames.get(stack or 0, ()) if not self._is_start_up(f)]
        if any(map(frame_names.is_script, frames)):
            inside = len(list(takewhile(self.is_library, frames)))
            return frames[inside:] or [f for f in frames if frame_names.is_script(f)]
        return frames

    def candidates(self, stack: int | None) -> list[Frame]:
        """The frames of the most telling kind that the stack has, innermost first."""
        frames = self.shown(stack)
        frames = frames[: max(len(frames) - self._entries.get(stack or 0, 0), 1)]
        ranks = list(map(self._preference, frames))
        best = min(ranks, default=0)
        return [frame for frame, rank in zip(frames, ranks, strict=True) if rank == best]

    def _find_dispatchers(self) -> set[Frame]:
        """The calls in a frame loop that lead to many functions, as in a queue of commands."""
        calls = [(callee, caller) for callee, caller in self.calls if callee]
        callees = Counter(caller for _, caller in {(a.function, b) for a, b in calls if a.function})
        found = {frame for frame, count in callees.items() if count >= _MANY_CALLEES}
        wrapped = found
        while wrapped:  # such as by std::function
            wrapped = {b for a, b in calls if a in wrapped and frame_names.is_helper(a)} - found
            found |= wrapped
        return {frame for frame in found if frame.name in self.loop_functions}

    def _find_entry(self, stacks: set[int]) -> None:
        """A thread's entry is the first frame of the app that all of its stacks share. Without
        symbols, the shared ones after it say no more."""
        by_start: dict[Frame, dict[int, list[Frame]]] = defaultdict(dict)
        for stack in stacks:  # one that was cut short starts somewhere else
            if frames := self._frames.get(stack):
                by_start[frames[-1]][stack] = self.shown(stack)[::-1]
        for group in by_start.values():
            trunk = shared_start(group.values())
            length = len(list(takewhile(frame_names.is_helper, trunk))) + 1
            length += len(list(takewhile(lambda frame: not frame.function, trunk[length:])))
            for stack in group:
                self._entries[stack] = min(self._entries.get(stack, length), length, len(trunk))

    def _rank(self, frame: Frame) -> int:
        is_own, is_telling = not self.is_library(frame), frame not in self._loop
        is_named = bool(frame.function) and not frame_names.is_helper(frame)
        qualities = (
            is_own and is_named and is_telling,
            is_own and frame_names.is_script(frame),
            is_named and is_telling,
            is_own and is_telling,
            is_named,
            is_own,
            True,
        )
        return qualities.index(True)
