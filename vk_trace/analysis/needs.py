"""How much of its memory a run needed, and what could not be judged."""

from collections import defaultdict
from dataclasses import dataclass

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.finding import MUCH
from vk_trace.analysis.findings.waste import savings_of
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import size_text
from vk_trace.store import terms
from vk_trace.waste.savings import LEAST, MAPPED, UNCOMPARED, UNREACHED

_WORTH_A_LOOK = 256 << 20

_REASONS = {
    terms.BINDLESS: "is in a bindless table, from which shaders may take anything",
    terms.ADDRESSED: "had its device address taken, which shaders may use unseen",
    terms.UNFOLLOWED: "may be reached by descriptor buffers, ray tracing or other unfollowed work",
    terms.SPECIAL: "is sparse or has planes, or has a usage that is not followed, such as video",
    terms.SHARED: "is exported or imported, so others may use it",
    terms.ALIASED: "lies in the same bytes as another resource, or is left to one",
    MAPPED: "is mapped, so the host may read it",
    UNCOMPARED: "was not compared for duplicates, as its source was uncached or no longer mapped",
    UNREACHED: "is in parts of buffers that no work was seen to reach, and may be room to grow",
}


@dataclass(frozen=True)
class Unjudged:
    reason: str
    bytes: int
    count: int
    line: Line  # that made the most

    def __str__(self) -> str:
        return f"{size_text(self.bytes)} {self.reason}"


@dataclass(frozen=True)
class Needs:
    in_use: int
    waste: int
    is_steady: bool  # else these are of the peak
    unjudged: list[Unjudged]  # the largest first

    @property
    def headline(self) -> str:
        when = " once the run is steady" * self.is_steady
        spare = f"{size_text(self.waste)} of that is not needed"
        verdict = spare if self.waste else "none of that was found to be waste"
        return f"{size_text(self.in_use)} is in use{when}, and {verdict}"

    @property
    def unjudged_bytes(self) -> int:
        return sum(some.bytes for some in self.unjudged)

    @property
    def unjudged_text(self) -> str | None:
        size = self.unjudged_bytes
        if not size:
            return None
        text, most = f"{size_text(size)} could not be judged", self.unjudged[0]
        if most.bytes < max(MUCH, size / 2):
            return text
        return f"{text}: most of it{f', from {most.line},' * bool(most.line.frame)} {most.reason}"


def needs_of(run: TracedRun) -> Needs | None:
    if not (savings := savings_of(run)):
        return None
    by_reason = defaultdict(list)
    for reason, held, size in savings.unjudged:
        by_reason[reason].append((held.stack, size))
    unjudged = [
        Unjudged(_REASONS[reason], size, len(some), run.tree.by_line(some)[0][0])
        for reason, some in by_reason.items()
        if (size := sum(size for _, size in some)) >= LEAST
    ]
    unjudged.sort(key=lambda some: -some.bytes)
    return Needs(savings.in_use, savings.total, savings.is_steady, unjudged)


def why_no_needs(run: TracedRun) -> str | None:
    """For a run that had the setting."""
    if run.info["waste"] != "on" or savings_of(run):
        return None
    return "Waste is judged once the app has ended, and only if no event is missing."


def is_worth_a_look(run: TracedRun) -> bool:
    """Whether to mention `--waste`."""
    held = run.metrics.get("device.peak_bytes", 0) + run.metrics.get("host.peak_bytes", 0)
    return bool(run.info["waste"] != "on" and held >= _WORTH_A_LOOK)
