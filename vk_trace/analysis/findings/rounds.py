"""Marks that recur, such as each return to a menu, show whether a gain is a habit."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from vk_trace.analysis.inventory.alive import Inventory
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.looks import Key, words_of

_FEWEST, _MOST = 3, 13  # marks


class Rounds:
    """From mark to mark, of those that are named like the one at a seq."""

    def __init__(self, run: TracedRun, seq: int) -> None:
        self._run = run
        marks = [(words_of(name), at) for name, at in run.rows("SELECT name, seq FROM marks")]
        names = {name for name, at in marks if at == seq}
        seqs = sorted({at for name, at in marks if name in names})
        start = max(seqs.index(seq) - _MOST // 2, 0) if seqs else 0
        self._seqs = seqs[start : start + _MOST]
        self.are_known = len(seqs) >= _FEWEST
        self.is_first = seqs[:1] == [seq]  # in which caches and pools are cold

    def is_habit(self, keys: Iterable[Key]) -> bool:
        """Whether they gain in most rounds, and no less as time goes on."""
        keys = list(keys)
        gains = [sum(gained[key] for key in keys) for gained in self._gains]
        half = len(gains) // 2
        is_usual = sum(gain > 0 for gain in gains) >= len(gains) * 3 / 4
        return is_usual and sum(gains[-half:]) >= sum(gains[:half]) / 2

    @cached_property
    def _gains(self) -> list[Counter[Key]]:
        gains: list[Counter[Key]] = [Counter() for _ in range(len(self._seqs) + 1)]
        for entry, amount in Inventory(self._run, self._seqs).entries.items():
            key = entry.owner.type, entry.owner.stack
            gains[entry.born][key] += amount.count
            gains[entry.died][key] -= amount.count
        return gains[1:-1]
