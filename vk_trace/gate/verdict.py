"""What the gate found. Text, JUnit, Markdown and annotations are all made from this."""

from dataclasses import dataclass, field

from vk_trace.analysis.blame.places import Place

MOST_DETAILS = 5  # under one failure


@dataclass(frozen=True)
class Outcome:
    """One check of one trace."""

    name: str
    passed: bool
    message: str
    details: list[str] = field(default_factory=list)
    place: Place | None = None  # the line to annotate


@dataclass
class Verdict:
    """All the checks of one trace."""

    trace: str
    outcomes: list[Outcome] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refusal: str | None = None  # why it could not be checked
    unchecked: list[str] = field(default_factory=list)  # notes that are never left out

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if not outcome.passed]

    @property
    def word(self) -> str:
        return "UNUSABLE" if self.refusal else "FAILED" if self.failures else "passed"
