"""What a check could not follow. Every all-clear is shown with these."""

from dataclasses import dataclass

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.phrases import listing
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted


@dataclass(frozen=True)
class Unchecked:
    subject: str
    reason: str
    remainder: str
    count: int
    rules: list[str]
    line: Line  # of the first

    def __str__(self) -> str:
        what = f"{counted(self.count, self.subject)} got fewer checks of {listing(self.rules)}"
        return f"{what}: {self.reason}. {self.remainder}."


def unchecked_in(run: TracedRun) -> list[Unchecked]:
    query = "SELECT subject, reason, remainder, count, rules, stack_id FROM unchecked"
    return [
        Unchecked(subject, reason, remainder, count, rules.split(","), run.tree.line_of(stack))
        for subject, reason, remainder, count, rules, stack in run.rows(query)
    ]
