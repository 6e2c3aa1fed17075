"""Which of a line's objects are kept for good, where others from it come and go."""

from collections.abc import Collection

from vk_trace.growth.histories import curve_of, shape_of_lives
from vk_trace.growth.shape import PAUSE, WARM_UP, Shape, teardown_of
from vk_trace.store.looks import Lives, Look, counts_of, lives_of, split

_BATCH = 3  # objects


def innocent_looks(lives: Lives, frame_count: int) -> set[Look]:
    """Those that have no part in the growth of the rest. None, if nothing grows."""
    judge = _Judge(lives, frame_count)
    guilty = judge.growing(list(lives)) if len(lives) > 1 else set()
    if len(guilty) in (0, len(lives)) or not judge.grows(guilty):
        return set()
    # A cache whose contents change has more of one kind only because it has less of another.
    is_added = judge.late_gain(lives) >= judge.late_gain(guilty) / 2
    return lives.keys() - guilty if is_added else set()


class _Judge:
    def __init__(self, lives: Lives, frame_count: int) -> None:
        self._lives = lives
        self._frame_count = frame_count
        self._teardown = teardown_of(frame_count)
        # Among many parts, one that comes and goes will seem to rise by chance.
        self._may_give_back = bool(shape_of_lives(lives_of(lives, lives), frame_count).rate)

    def growing(self, looks: list[Look]) -> set[Look]:
        parts = split(counts_of(self._lives, looks))
        if len(parts) == 1:
            return set(looks) if self.grows(looks) else set()
        found = {look for part in parts for look in self.growing(part)}
        others = [part for part in parts if found.isdisjoint(part)]
        # These keep all that they get, but get too little to be judged alone.
        keepers = {
            look
            for part in others
            if not self._given_back(part) and not (found and self._is_loaded(part))
            for look in part
        }
        rest = {look for part in others for look in part} - keepers
        if self.grows(rest):  # a little of each is lost
            return found | keepers | rest
        if found or self.grows(keepers):
            return found | keepers
        return set(looks) if self.grows(looks) else set()

    def grows(self, looks: Collection[Look]) -> bool:
        if not looks:
            return False
        shape = shape_of_lives(lives_of(self._lives, looks), self._frame_count)
        return bool(shape.rate) and (self._may_give_back or self._given_back(looks) <= shape.gain)

    def late_gain(self, looks: Collection[Look]) -> float:
        shape = Shape(curve_of(lives_of(self._lives, looks)), self._frame_count)
        return shape.end - shape.settled

    def _given_back(self, looks: Collection[Look]) -> float:
        lives = lives_of(self._lives, looks)
        return sum(count for _, end, count in lives if end is not None and end < self._teardown)

    def _is_loaded(self, looks: Collection[Look]) -> bool:
        """During warm-up, or in one batch."""
        lives = lives_of(self._lives, looks)
        first, last = min(life[0] for life in lives), max(life[0] for life in lives)
        is_batch = sum(count for *_, count in lives) >= _BATCH
        is_at_once = is_batch and last - first <= self._frame_count * PAUSE
        return is_at_once or last < self._frame_count * WARM_UP
