"""Which of a line's objects are kept for good, where others from it come and go."""

from collections.abc import Collection

from vk_trace.growth.histories import curve_of, shape_of_lives
from vk_trace.growth.shape import PAUSE, WARM_UP, Shape, teardown_of
from vk_trace.store.looks import Lives, Look, counts_of, lives_of, purpose_of, split

_BATCH, _BEYOND_CHANCE = 3, 24  # objects


def innocent_looks(lives: Lives, frame_count: int) -> set[Look]:
    """Those that have no part in the growth of the rest. None, if nothing grows."""
    if len(split(counts_of(lives, lives))) == 1:
        return set()
    judge = _Judge(lives, frame_count)
    guilty = judge.growing(list(lives))
    return lives.keys() - guilty if len(guilty) < len(lives) and judge.is_sure_of(guilty) else set()


class _Judge:
    def __init__(self, lives: Lives, frame_count: int) -> None:
        self._lives = lives
        self._frame_count = frame_count
        self._teardown = teardown_of(frame_count)
        self._all_grow = bool(shape_of_lives(lives_of(lives, lives), frame_count).rate)

    def growing(self, looks: list[Look]) -> set[Look]:
        parts = split(counts_of(self._lives, looks))
        if len(parts) == 1:
            return set(looks) if self._grow(looks) else set()
        found = {look for part in parts for look in self.growing(part)}
        others = [part for part in parts if found.isdisjoint(part)]
        # These keep most of what they get, but get too little to be judged alone.
        keepers = {
            look
            for part in others
            if self._keep_most(part) and not (found and self._is_loaded(part))
            for look in part
        }
        rest = {look for part in others for look in part} - keepers
        if self._grow(rest):  # a little of each is lost
            return found | keepers | rest
        if found or self._grow(keepers):
            return found | keepers
        return set(looks) if self._grow(looks) else set()

    def is_sure_of(self, guilty: set[Look]) -> bool:
        # A cache whose contents change has more of one kind only because it has less of another.
        is_added = self._late_gain(self._lives) >= self._late_gain(guilty) / 2
        return is_added and self._grow(guilty) and (self._all_grow or self._stand_out(guilty))

    def _stand_out(self, guilty: set[Look]) -> bool:
        """In any pool, some sizes happen not to have been evicted yet."""
        others = self._lives.keys() - guilty
        if self._given_back(guilty) > self._given_back(self._lives) / 4:
            return False
        counts = counts_of(self._lives, guilty)
        kept = sum(count * (look.size or 0) for look, count in counts.items())
        evicted = sum(self._given_back([look]) * (look.size or 0) for look in others)
        is_apart = set(map(purpose_of, guilty)).isdisjoint(map(purpose_of, others))
        return is_apart or kept > evicted or sum(counts.values()) >= _BEYOND_CHANCE

    def _grow(self, looks: Collection[Look]) -> bool:
        """Among many parts of a level whole, one that comes and goes will seem to by chance."""
        if not looks:
            return False
        shape = shape_of_lives(lives_of(self._lives, looks), self._frame_count)
        return bool(shape.rate) and (self._all_grow or self._given_back(looks) <= shape.gain)

    def _late_gain(self, looks: Collection[Look]) -> float:
        shape = Shape(curve_of(lives_of(self._lives, looks)), self._frame_count)
        return shape.end - shape.settled

    def _given_back(self, looks: Collection[Look]) -> float:
        lives = lives_of(self._lives, looks)
        return sum(count for _, end, count in lives if end is not None and end < self._teardown)

    def _keep_most(self, looks: Collection[Look]) -> bool:
        return self._given_back(looks) < sum(counts_of(self._lives, looks).values()) / 2

    def _is_loaded(self, looks: Collection[Look]) -> bool:
        """In one batch, or during warm-up. Where a name sets them apart, most of them will do."""
        lives = lives_of(self._lives, looks)
        frames, count = [life[0] for life in lives], sum(life[2] for life in lives)
        is_at_once = count >= _BATCH and max(frames) - min(frames) <= self._frame_count * PAUSE
        early = sum(n for start, _, n in lives if start < self._frame_count * WARM_UP)
        return is_at_once or early >= count * (2 / 3 if any(look.name for look in looks) else 1)
