"""Holds traces to their rules, limits, baseline and assertions."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from vk_trace import trace as traces
from vk_trace.analysis.profile_hint import profile_hint
from vk_trace.analysis.traced_run import TracedRun, one_view_of
from vk_trace.analysis.unchecked import unchecked_in
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import explained, unknown
from vk_trace.basics.text import matching
from vk_trace.gate import endings, refusals
from vk_trace.gate.assertions import OutOfTimeError, assertion_outcome
from vk_trace.gate.baseline import load_baseline
from vk_trace.gate.comparison import Comparison
from vk_trace.gate.config import Config
from vk_trace.gate.figures import Figures
from vk_trace.gate.measures import Measures
from vk_trace.gate.programs import Program
from vk_trace.gate.verdict import Outcome, Verdict
from vk_trace.gate.violations import RuleCheck
from vk_trace.launch.siblings import with_siblings
from vk_trace.rules import built_in_rules
from vk_trace.store.metrics import is_host_metric
from vk_trace.trace import Trace

_FORMAT_1 = (
    "The baseline is from an earlier vk-trace, and does not know its program, exit status, length "
    "or objects. Make it again to have those checked."
)


def check_traces(paths: Sequence[Path], config: Config) -> list[Verdict]:
    """A trace that cannot be checked gets a refusal, and the others are still checked."""
    if not paths:
        raise VkTraceError("there is no trace to check; was the layer enabled?")
    check = _Check(config)
    members = with_siblings(paths)
    idle = refusals.idle_processes(members)
    verdicts = [
        Verdict(str(path), notes=["This process of the run made no device."])
        if path in idle
        else check.verdict(path, came_with)
        for path, came_with in members.items()
    ]
    if not check.has_handlers:  # their rules' ids are not known here
        _require_known_rules(config)
    return verdicts + check.absentees()


def _require_known_rules(config: Config) -> None:
    ids = [rule.id for rule in built_in_rules()]
    for suppression in config.suppressions:
        if not matching([suppression.rule], ids):
            raise VkTraceError(f"{suppression.source}: {unknown('rule', suppression.rule, ids)}")


class _Check:
    def __init__(self, config: Config) -> None:
        self._config = config
        path = config.baseline
        self._baseline = load_baseline(path, config.allow_recovered) if path else []
        self._programs = refusals.programs_of(self._baseline)
        self._ran: set[Program] = set()
        self.has_handlers = False

    def verdict(self, path: Path, came_with: Path | None) -> Verdict:
        notes = [f"It is another process of the run that wrote {came_with}."] * bool(came_with)
        hint = None
        try:
            with traces.open(path) as trace, one_view_of(trace):
                self.has_handlers |= bool(trace.info["handlers"])
                run = TracedRun(trace)
                if hint := profile_hint(run):
                    notes.append(hint)
                outcomes = list(self._outcomes(run, came_with, notes))
                return Verdict(str(path), outcomes, notes, unchecked=[*map(str, unchecked_in(run))])
        except OutOfTimeError:
            raise
        except Exception as error:
            return Verdict(str(path), refusal=". ".join(filter(None, (explained(error), hint))))

    def absentees(self) -> list[Verdict]:
        known = self._programs
        if len(known) < 2 or self._config.subset:
            return []
        refusal = "`{}` is in the baseline, but did not run (--subset accepts that)"
        return [Verdict(str(p), refusal=refusal.format(p)) for p in known if p not in self._ran]

    def _outcomes(
        self, run: TracedRun, came_with: Path | None, notes: list[str]
    ) -> Iterator[Outcome]:
        config, figures = self._config, self._usable_figures(run.trace, notes)
        if figures:
            refusals.require_same_course(run, figures)
        ending = endings.ending_of(run.info)
        if ending == endings.UNSEEN:
            notes.append("How the app ended was not seen, so it may have crashed.")
        elif not endings.is_success(ending) and (not figures or figures.is_format_1):
            notes.append(f"The app {endings.in_words(ending)}.")
        measures = Measures(run, figures)
        yield from RuleCheck(run, config, figures, notes).outcomes()
        yield from _limits(measures, config)
        if figures and figures.is_format_1:
            notes.append(_FORMAT_1)
        if figures and not (figures.is_format_1 and came_with):  # that is of the named trace alone
            yield from Comparison(measures, figures, config, notes).outcomes()
        for name, sql in config.assertions.items():
            yield assertion_outcome(run, name, sql)

    def _usable_figures(self, trace: Trace, notes: list[str]) -> Figures | None:
        if match := Program.of(trace.info["command"]).best_match(self._programs):
            self._ran.add(match)
        refusals.require_usable(trace, allow_recovered=True)
        figures = None
        if self._baseline:
            program = match or refusals.stand_in_for(trace, self._programs, notes)
            figures = refusals.figures_for(trace, program, self._baseline)
        is_usual = figures and endings.is_accepted(endings.ending_of(trace.info), figures.endings)
        refusals.require_usable(trace, self._config.allow_recovered or bool(is_usual))
        return figures


def _limits(measures: Measures, config: Config) -> Iterator[Outcome]:
    run = measures.run
    for metric, limit in config.limits.items():
        value = measures.value(metric, "which has a limit")
        if is_host_metric(metric) and not run.metrics["host.allocations"]:
            raise VkTraceError(
                f"{run.trace.path} has no host allocation, so the limit on {metric} checks "
                f"nothing; it was made with host={run.info['host']}"
            )
        yield measures.outcome(f"max {metric}", metric, value, limit, "")
