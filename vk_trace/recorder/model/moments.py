"""The moments at which a summary must still say exactly what was alive."""

from bisect import bisect_left
from typing import Final, final

from vk_trace.basics.saved import Saved

SHORT_LIFE: Final = 8  # frames

_NEVER: Final = 1 << 60


@final
class Moments(Saved):
    """Each is the seq of an event. What is alive at one was made up to it, and ended after it."""

    def __init__(self) -> None:
        self.horizon = 0  # those up to here are forgotten
        self.frames: list[int] = []
        self.turns: list[int] = []  # peaks of the process, first violations, failures and marks
        self.thread_peaks: list[int] = []

    def mark_turn(self, seq: int) -> None:
        """Just before and just after the next event."""
        self.turns += [seq, seq + 1]

    def forget_old(self) -> None:
        """Whatever was made before these is long-lived if it ends from now on."""
        if len(self.frames) > SHORT_LIFE:
            self.horizon = self.frames[-SHORT_LIFE - 1]
            self.frames = self.frames[-SHORT_LIFE:]
            self.turns = [seq for seq in self.turns if seq > self.horizon]
            self.thread_peaks = [seq for seq in self.thread_peaks if seq > self.horizon]

    def clear(self) -> None:
        self.frames, self.turns, self.thread_peaks = [], [], []


@final
class Eras:
    """Numbers the stretches between moments. It is quickest for events that come in order."""

    def __init__(self, moments: list[int]) -> None:
        self._moments = moments  # sorted
        self._era = self._after = self._until = 0

    def of(self, seq: int) -> int:
        if not self._after < seq <= self._until:
            self._era = era = bisect_left(self._moments, seq)
            self._after = self._moments[era - 1] if era else 0
            self._until = self._moments[era] if era < len(self._moments) else _NEVER
        return self._era
