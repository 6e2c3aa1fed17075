"""What a check could not follow. Every all-clear is shown with these."""

from collections.abc import Sequence
from dataclasses import dataclass

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.phrases import listing
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted

_MOST_SUBJECTS = 3


@dataclass(frozen=True)
class Unchecked:
    subject: str
    reason: str
    remainder: str
    count: int
    rules: list[str]
    line: Line  # of the first

    @property
    def summary(self) -> str:
        what = f"{counted(self.count, self.subject)} got fewer checks of {listing(self.rules)}"
        return f"{what}: {self.reason}."

    def __str__(self) -> str:
        where = f" The first is at {self.line}." if self.line.frame else ""
        return f"{self.summary}{where} {self.remainder}."


def unchecked_in(run: TracedRun) -> list[Unchecked]:
    """The commonest first."""
    query = (
        "SELECT subject, reason, remainder, count, rules, stack_id FROM unchecked "
        "ORDER BY count DESC, subject, reason"
    )
    return [
        Unchecked(subject, reason, remainder, count, rules.split(","), run.tree.line_of(stack))
        for subject, reason, remainder, count, rules, stack in run.rows(query)
    ]


def unchecked_in_brief(rows: Sequence[Unchecked]) -> str:
    """One draw may be in several rows, so their counts are not added."""
    counts: dict[str, list[int]] = {}
    for row in rows:
        counts.setdefault(row.subject, []).append(row.count)
    parts = [
        f"{max(some):,}+ {subject}s" if some[1:] else counted(some[0], subject)
        for subject, some in counts.items()
    ]
    shown = parts[:_MOST_SUBJECTS] + ["more"] * (len(parts) > _MOST_SUBJECTS)
    return f"{listing(shown)} got fewer checks"
