"""One measure of what is alive, by type and stack, frame by frame, and the shape of its curve."""

import sqlite3
from collections.abc import Iterable
from itertools import accumulate

from vk_trace.growth.shape import MIN_FRAMES, TEARDOWN, WARM_UP, Point, Shape, teardown_of
from vk_trace.store.looks import Key, Life
from vk_trace.store.lookups import ALIVE, OF_THE_APP, listed

_MIDDLE = 0.6

_RUNAWAY = 6  # times its first size


class Levels:
    """What one key had alive at a few moments. Finding these is cheap, and its history is not."""

    def __init__(
        self, first: float, settled: float, middle: float, late: float, last: float, aged: float
    ) -> None:
        self.first = first
        self.settled = settled
        self.end = max(late, last)
        self.gain = self.end - min(settled, middle)
        self.is_suspect = self.gain > 0 or aged > 0  # what was made after warm-up may hide a leak
        self.loss = max(settled - self.end, 0)


class KeyMoments:
    def __init__(self, db: sqlite3.Connection) -> None:
        last = db.execute("SELECT frame FROM frames ORDER BY seq DESC LIMIT 1").fetchone()
        self.frame_count = count = last[0] + 1 if last else 0
        self.settled_frame = max(int(count * WARM_UP) - 1, 0)
        frames = 0, self.settled_frame, int(count * _MIDDLE), teardown_of(count) - 1, count - 1
        query = "SELECT frame, seq FROM frames WHERE frame IN (?, ?, ?, ?, ?)"
        seqs = dict(db.execute(query, frames).fetchall())
        self.seqs = [seqs.get(frame, 0) for frame in frames]
        self.first, self.settled, self.middle, self.before_teardown, self.last = self.seqs


class Histories:
    def __init__(self, db: sqlite3.Connection, moments: KeyMoments, rows: str) -> None:
        """`rows` selects kind, stack, amount and the columns of a lifetime."""
        self._db = db
        self._rows = rows
        self._histories: dict[Key, list[Life]] = {}
        moments_alive = [ALIVE.format(number + 1) for number in range(len(moments.seqs))]
        aged = f"created_seq BETWEEN ?2 AND ?3 AND {moments_alive[3]}"
        sums = ", ".join(f"total(amount * ({alive}))" for alive in (*moments_alive, aged))
        next_moment = " ".join(f"WHEN created_seq <= {seq} THEN {seq}" for seq in moments.seqs)
        self.levels: dict[Key, Levels] = {
            (kind, stack): Levels(*levels)
            for kind, stack, *levels in db.execute(
                f"SELECT kind, coalesce(stack, 0), {sums} FROM ({rows}) "
                f"WHERE coalesce(destroyed_seq, ?5 + 1) > CASE {next_moment} END "
                f"AND {OF_THE_APP.format('stack')} GROUP BY 1, 2",
                moments.seqs,
            )
        }

    def load(self, keys: Iterable[Key]) -> None:
        """Reads these keys' histories, in one pass."""
        wanted: dict[Key, list[Life]] = {key: [] for key in keys if key not in self._histories}
        if not wanted:
            return
        for kind, stack, created, destroyed, amount in self._db.execute(
            "SELECT kind, coalesce(stack, 0), created_frame, destroyed_frame, total(amount) "
            f"FROM ({self._rows}) WHERE coalesce(stack, 0) IN ({listed(s for _, s in wanted)}) "
            "GROUP BY 1, 2, 3, 4"
        ):
            if (kind, stack) in wanted and created != destroyed and created is not None:
                wanted[kind, stack].append((created, destroyed, amount))
        self._histories |= wanted

    def lives(self, keys: list[Key]) -> list[Life]:
        self.load(keys)
        return [life for key in keys for life in self._histories[key]]


def curve_of(lives: Iterable[Life]) -> list[Point]:
    changes: dict[int, float] = {}
    for created, destroyed, amount in lives:
        changes[created] = changes.get(created, 0) + amount
        if destroyed is not None:
            changes[destroyed] = changes.get(destroyed, 0) - amount
    frames = sorted(changes)
    return list(zip(frames, accumulate(changes[frame] for frame in frames), strict=True))


def shape_of_lives(lives: list[Life], frame_count: int) -> Shape:
    """The ages of a line's objects correct what its level alone would say."""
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
    teardown = teardown_of(frame_count)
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
