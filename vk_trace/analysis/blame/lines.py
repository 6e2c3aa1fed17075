"""A line to look at, and when two of them are the same."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from vk_trace.analysis.blame.frame_names import is_helper
from vk_trace.store.sites import Frame


@dataclass(frozen=True)
class Line:
    """The line to look at, in one stack that passes through it."""

    frame: Frame | None = None
    stack: Sequence[Frame] = ()  # innermost first

    @property
    def callers(self) -> Sequence[Frame]:
        """Without the likes of std::function."""
        outer = self.stack[self.stack.index(self.frame) + 1 :] if self.frame in self.stack else ()
        return [frame for frame in outer if not is_helper(frame)]

    @property
    def key(self) -> Hashable:
        return line_key(self.frame)

    def __str__(self) -> str:
        return str(self.frame or "an unknown place")


def line_key(frame: Frame | None) -> Hashable:
    """Equal for frames that read alike."""
    if frame is None:
        return None
    if frame.line:  # whichever instance of a template it is
        return frame.file, frame.line
    return frame.module, frame.short_name


def shared_start(stacks: Iterable[Sequence[Frame]]) -> list[Frame]:
    """The frames that all of them begin with."""
    levels = zip(*stacks, strict=False)
    return [same[0] for same in takewhile(lambda level: len(set(level)) == 1, levels)]


def sum_by_line(amounts: Iterable[tuple[Line, float]]) -> list[tuple[Line, float]]:
    """The largest first, each with the stack that gave it the most."""
    sums: dict[object, tuple[Line, float]] = {}
    for line, amount in sorted(amounts, key=lambda pair: -pair[1]):
        first, total = sums.get(line.key, (line, 0))
        sums[line.key] = first, total + amount
    return sorted(sums.values(), key=lambda pair: -pair[1])
