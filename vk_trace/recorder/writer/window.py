"""A summary's view of time, for the things that it is about to give rows."""

from typing import Final, final

from vk_trace.built.rows import Rows
from vk_trace.recorder.model.moments import SHORT_LIFE, Eras
from vk_trace.recorder.model.state import State


@final
class Window:
    """A peak becomes a moment only here, so one that has been passed since never does."""

    def __init__(self, state: State, rows: Rows) -> None:
        moments = state.moments
        for gauge in state.new_peaks.take():
            (moments.thread_peaks if gauge.is_partial else moments.turns).append(gauge.peak_seq)
            rows.moments.add(seq=gauge.peak_seq)
        moments.turns.sort()
        every = sorted({*moments.frames, *moments.turns, *moments.thread_peaks})
        self.horizon: Final = moments.horizon
        # Two of each, since each is quickest when it is asked about one stretch after another.
        self.births: Final = Eras(every)
        self.deaths: Final = Eras(every)
        self._first_frames: Final = Eras(moments.frames)
        self._last_frames: Final = Eras(moments.frames)
        self._turns: Final = Eras(moments.turns)

    def frames_between(self, start: int, end: int) -> int:
        return self._last_frames.of(end) - self._first_frames.of(start)

    def is_short(self, start: int, end: int) -> bool:
        return start > self.horizon and self.frames_between(start, end) <= SHORT_LIFE

    def has_turn_between(self, start: int, end: int) -> bool:
        return self._turns.of(start) != self._turns.of(end)
