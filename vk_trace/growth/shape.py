"""Tells a curve that keeps rising from a load, a pool that fills, a sawtooth and noise."""

from collections.abc import Sequence
from itertools import pairwise

Point = tuple[int, float]  # a frame, and the level from its end on
Step = tuple[int, float]  # a frame, and what was gained in it

MIN_FRAMES = 8
MOST_SAMPLES = 4096

# Shares of the run.
WARM_UP = 1 / 4
TEARDOWN = 1 / 10
PAUSE = 1 / 25  # between two bursts
_STRETCH = 1 / 10  # the shortest rise that counts, and the longest pause within one
_LAST_FRAMES = 1 / 14

_RIPPLE_QUANTILE = 0.95
_STEPS_OF_A_STRETCH = 5
_BURSTS = 3
_MANY_STEPS = 6
_OUTLIER = 20  # times the usual step: a level that was loaded on the way


class Shape:
    """Only what is never given back counts: the curve's floor, in steps larger than its ripple."""

    def __init__(self, points: Sequence[Point], frame_count: int) -> None:
        self.frame_count = frame_count
        self.warm_up = int(frame_count * WARM_UP)
        points, self.last_frame = _before_teardown(points, frame_count)
        floor = _floor(points)
        self.start, self.end = floor[0][1], floor[-1][1]
        self.settled = next(level for frame, level in reversed(floor) if frame < self.warm_up)
        self.ripple = self._ripple(points, floor)
        self.steps = _steps(floor, self.ripple)
        if self.steps and 0 < self.start <= 2 * _median([gain for _, gain in self.steps]):
            self.steps.insert(0, (0, self.start))  # it began in the first frame
            self.start = 0
        rising = self._last_stretch() or self._bursts(_steps(floor, 0))
        self.rate = _rate(rising)  # 0 unless it keeps growing

    @property
    def gain(self) -> float:
        return self.end - self.start

    @property
    def late_steps(self) -> list[Step]:
        return [step for step in self.steps if step[0] >= self.warm_up]

    def _ripple(self, points: Sequence[Point], floor: list[Point]) -> float:
        ends = [frame for frame, _ in points[1:]] + [self.last_frame + 1]
        heights = sorted(
            (level - low, end - max(frame, self.warm_up))
            for (frame, level), (_, low), end in zip(points, floor, ends, strict=True)
            if end > self.warm_up
        )
        left = _RIPPLE_QUANTILE * sum(frames for _, frames in heights)
        for height, frames in heights:
            if (left := left - frames) <= 0:
                return height
        return 0

    def _last_stretch(self) -> list[Step]:
        """A rise that is still going on, however late it began."""
        stretches = _split(self.late_steps, self.frame_count * _STRETCH)
        steps = stretches[-1] if stretches else []
        if len(steps) < _STEPS_OF_A_STRETCH or _span(steps) < self.frame_count * _STRETCH:
            return []
        # The longer it has lasted, the less a few quiet frames at the end prove.
        patience = max(2 * _longest_wait(steps), self.frame_count * _LAST_FRAMES, _span(steps) / 4)
        is_going_on = self.last_frame - steps[-1][0] <= patience
        return steps if is_going_on and self._keeps_pace(steps) else []

    def _bursts(self, rises: list[Step]) -> list[Step]:
        """Rises that come again and again, with no reason to think that the last has come."""
        pause = max(self.frame_count * PAUSE, 2)
        bursts = [b for b in _split(rises, pause) if sum(gain for _, gain in b) > self.ripple]
        if bursts and bursts[0][0][0] <= pause:
            del bursts[0]  # the app's start
        late = self.late_steps
        if len(bursts) < _BURSTS or len(_split(late, pause)) < 2:
            return []
        steps = [step for burst in bursts for step in burst]
        if self.last_frame - steps[-1][0] > max(2 * _longest_wait(steps), _span(steps) * 2 / 3):
            return []
        # A pool that meets a new record now and then does none of these.
        has_doubled = self.end >= 2 * self.settled
        # Whoever drags a window's corner gives bursts of any size, each of them dense.
        are_dense = all(len(b) >= _BURSTS and _longest_wait(b) <= 2 for b in bursts[-2:])
        is_undiminished = are_dense or self._keeps_pace(late)
        return late if has_doubled or (len(late) >= _MANY_STEPS and is_undiminished) else []

    def _keeps_pace(self, steps: list[Step]) -> bool:
        """A cache that is filling up slows down."""
        middle, usual = (steps[0][0] + self.last_frame) / 2, _without_outliers(steps)
        later = sum(gain for frame, gain in usual if frame > middle)
        early = sum(gain for frame, gain in self.steps[1:] if frame < self.warm_up)
        was_faster_at_first = early > (self.end - self.settled) * 2 / 3
        return later >= sum(gain for _, gain in usual) * (0.42 if was_faster_at_first else 0.25)


def teardown_of(frame_count: int) -> int:
    """The first frame in which a fall may be part of it."""
    return frame_count - int(frame_count * TEARDOWN)


def shape_of(samples: Sequence[Point]) -> Shape | None:
    """Of a total that was sampled, from its first sample on."""
    if len(samples) < MIN_FRAMES:
        return None
    step = len(samples) // MOST_SAMPLES + 1  # a long run is thinned evenly
    return Shape([(0, samples[0][1]), *samples[step::step]], samples[-1][0] + 1)


def _before_teardown(points: Sequence[Point], frame_count: int) -> tuple[list[Point], int]:
    """The points from frame 0 up to the curve's last high, and the last frame of that."""
    kept = [point for point in points if point[0] < frame_count]
    if not kept or kept[0][0]:
        kept.insert(0, (0, 0))
    tail = teardown_of(frame_count) - 1
    first = max(at for at, (frame, _) in enumerate(kept) if frame <= tail)
    high = max(reversed(range(first, len(kept))), key=lambda at: kept[at][1]) + 1
    return kept[:high], (kept[high][0] if high < len(kept) else frame_count) - 1


def _floor(points: Sequence[Point]) -> list[Point]:
    floor, low = [], points[-1][1]
    for frame, level in reversed(points):
        low = min(low, level)
        floor.append((frame, low))
    return floor[::-1]


def _steps(floor: list[Point], ripple: float) -> list[Step]:
    steps, reached = [], floor[0][1]
    for frame, level in floor:
        if level - reached > ripple:
            steps.append((frame, level - reached))
            reached = level
    return steps


def _split(steps: list[Step], pause: float) -> list[list[Step]]:
    groups: list[list[Step]] = []
    for step in steps:
        if not groups or step[0] - groups[-1][-1][0] > pause:
            groups.append([])
        groups[-1].append(step)
    return groups


def _span(steps: list[Step]) -> int:
    return steps[-1][0] - steps[0][0]


def _longest_wait(steps: list[Step]) -> int:
    return max(later[0] - earlier[0] for earlier, later in pairwise(steps))


def _without_outliers(steps: list[Step]) -> list[Step]:
    usual = _median([gain for _, gain in steps])
    outliers = sum(gain > _OUTLIER * usual for _, gain in steps)
    if outliers > min(2, len(steps) // _MANY_STEPS):  # then large steps are part of the pattern
        return steps
    return [(frame, usual if gain > _OUTLIER * usual else gain) for frame, gain in steps]


def _rate(steps: list[Step]) -> float:
    """From step to step, so that a leak in every Nth frame is measured exactly."""
    return sum(gain for _, gain in _without_outliers(steps)[1:]) / _span(steps) if steps else 0


def _median(numbers: list[float]) -> float:
    return sorted(numbers)[len(numbers) // 2]
