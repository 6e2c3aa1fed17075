"""What a baseline knows of one program, and how that is measured in one run of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from vk_trace.analysis import traits
from vk_trace.analysis.shares import TOTALS, amounts_of
from vk_trace.analysis.thread_peaks import Parts, ThreadParts
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.analysis.traits import Rate
from vk_trace.gate.endings import ending_of
from vk_trace.gate.known import Offence, offences_of
from vk_trace.gate.programs import Program
from vk_trace.growth.shape import MIN_FRAMES
from vk_trace.store.metrics import GROWTH_COLUMNS

MOST_SITES = 20  # for each metric

Offences = dict[str, dict[str, dict[str, float]]]  # by rule, site and subject


class Span(NamedTuple):
    shortest: float
    longest: float


@dataclass
class Figures:
    """The keys of a baseline file. Format 1 has only those without a default."""

    driver: str
    host: str  # see traits.host_of
    profile: str
    metrics: dict[str, float]  # the highest of the runs; a total is as of the longest
    sites: dict[str, dict[str, float]]  # by metric: the largest sites' shares
    violations: dict[str, dict[str, float]]  # by rule and site: how many times
    program: str = ""
    arguments: list[str] = field(default_factory=list)
    runs: int = 1
    endings: list[str] = field(default_factory=list)
    frames: Span = Span(0, 0)  # noqa: RUF009 - it is a tuple
    objects_created: int = 0  # the fewest; it is the length of a run that has no frames
    stacks: int | None = None  # the setting
    subjects: Offences = field(default_factory=dict)  # the violations, by type or command
    per_frame: dict[str, Rate] = field(default_factory=dict)  # by total
    threads: dict[str, Parts] = field(default_factory=dict)  # by peak
    end_levels: dict[str, float] = field(default_factory=dict)  # by growth metric
    spread: dict[str, float] = field(default_factory=dict)  # from the lowest run to the highest
    leak_spread: Offences = field(default_factory=dict)
    varies: bool = False  # whether the number of objects differed between the runs

    @property
    def command(self) -> Program:
        return Program(self.program, tuple(self.arguments))

    @property
    def is_format_1(self) -> bool:
        return not self.endings

    def expected(self, metric: str, frames: int) -> float:
        """For a run of this length."""
        rate, more = self.per_frame.get(metric, Rate(0, 0)), frames - self.frames.longest
        gain = round(more * (rate.mean if more > 0 else rate.least))
        return max(self.metrics.get(metric, 0) + gain, 0)


def figures_of(run: TracedRun) -> Figures:
    trace, program = run.trace, Program.of(run.info["command"])
    has_growth = run.frame_count >= MIN_FRAMES
    metrics = {
        m: value for m, value in run.metrics.items() if has_growth or m not in GROWTH_COLUMNS
    }
    present = [metric for metric, value in metrics.items() if value]
    subjects = nested(offences_of(run))
    parts = ThreadParts(run)
    return Figures(
        driver=traits.driver_title(trace),
        host=traits.host_of(trace),
        profile=traits.profile_of(trace),
        metrics=metrics,
        sites={m: largest(amounts_of(run, m)) for m in present},
        violations=totals_by_site(subjects),
        program=program.name,
        arguments=list(program.arguments),
        endings=[ending_of(run.info)],
        frames=Span(run.frame_count, run.frame_count),
        objects_created=traits.objects_created(run),
        stacks=run.info["stacks"],
        subjects=subjects,
        per_frame={
            m: traits.rate_of(run, m) for m in present if m in TOTALS and run.frame_count > 1
        },
        threads={metric: some for metric in present if (some := parts.of(metric))},
        end_levels={m: traits.end_level(run, m) for m in metrics if m in GROWTH_COLUMNS},
    )


def nested(amounts: Mapping[Offence, float]) -> Offences:
    rules: Offences = {}
    for (rule, site, subject), amount in amounts.items():
        rules.setdefault(rule, {}).setdefault(site, {})[subject] = amount
    return rules


def by_offence(rules: Offences) -> dict[Offence, float]:
    return {
        Offence(rule, site, subject): amount
        for rule, sites in rules.items()
        for site, subjects in sites.items()
        for subject, amount in subjects.items()
    }


def totals_by_site(rules: Offences) -> dict[str, dict[str, float]]:
    return {rule: {s: sum(n.values()) for s, n in sites.items()} for rule, sites in rules.items()}


def largest(amounts: dict[str, float]) -> dict[str, float]:
    return dict(sorted(amounts.items(), key=lambda pair: (-pair[1], pair[0]))[:MOST_SITES])
