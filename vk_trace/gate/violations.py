"""Holds a trace to the rules. Suppressions and baselines go by site, and failures by finding."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from vk_trace.analysis.blame.places import NO_SITE
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.findings.kinds import findings_of
from vk_trace.analysis.phrases import how_often, leak_amounts
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.short_names import short_location
from vk_trace.basics.text import counted
from vk_trace.basics.violation_text import violation_lines
from vk_trace.gate.allowance import allowed_offences
from vk_trace.gate.config import Config
from vk_trace.gate.figures import Figures
from vk_trace.gate.known import ANY_SUBJECT, COUNTED, LEAK, Offence, known_offences, offences_of
from vk_trace.gate.verdict import Outcome
from vk_trace.trace import Violation

_KNOWN = "already in the baseline"
_MOST_SITES = 3


class RuleCheck:
    def __init__(
        self, run: TracedRun, config: Config, baseline: Figures | None, notes: list[str]
    ) -> None:
        self._run, self._places = run, run.places
        self._config = config
        self._notes = notes
        self._now = offences_of(self._run)
        self._before = allowed_offences(baseline, self._run.frame_count) if baseline else {}
        self._known: set[Offence] = set()
        if baseline:
            sites = [site for sites in baseline.sites.values() for site in sites]
            self._known = known_offences(run, self._before, sites, baseline.stacks)

    def outcomes(self) -> Iterator[Outcome]:
        findings = findings_of(self._run)
        yield from self._violations(findings)
        if "at-exit" in self._config.fail_on:
            yield from self._alive_at_exit()
        for finding in findings:
            if finding.is_serious and finding.kind not in ("violation", "leak"):
                where = f" At {finding.line}." if finding.line.frame else ""
                self._notes.append(f"{finding.kind}, not gated as such: {finding.summary}{where}")

    def _is_suppressed(self, rule: str, stack_id: int | None) -> bool:
        place = self._places[stack_id]
        locations = place.location, self._places.native_locations.get(stack_id)
        entries = self._config.suppressions
        return any(entry.covers(rule, place.site, at) for entry in entries for at in locations)

    def _fails(self, violation: Violation) -> bool:
        wanted = self._config.fail_on
        if not violation.is_own and "driver" not in wanted:
            return False
        switch = {"warning": "warnings", "performance": "performance"}.get(violation.severity)
        return switch is None or switch in wanted

    def _is_known(self, v: Violation) -> bool:
        """Other counts follow the length of the run, but one more leak is a regression."""
        offence = Offence.of(v)
        whole_site = offence._replace(subject=ANY_SUBJECT)
        before, now = self._before.get(offence, self._before.get(whole_site, 0)), self._now[offence]
        if 0 < before < now and v.rule not in COUNTED:
            self._notes.append(
                f"{v.rule} at {short_location(v.location or '') or offence.site} "
                f"rose from {before:,} to {now:,} times."
            )
        return offence in self._known

    def _violations(self, findings: list[Finding]) -> Iterator[Outcome]:
        ranks = {
            (LEAK if finding.kind == "leak" else finding.rule, stack): rank
            for rank, finding in reversed(list(enumerate(findings)))
            for stack in finding.stack_ids
        }
        passed: Counter[str] = Counter()
        failed: dict[int, list[Violation]] = defaultdict(list)
        for at, v in enumerate(self._run.violations):
            rank = ranks.get((v.rule, v.stack_id or 0), len(findings) + at)
            is_at_line = rank < len(findings) and self._is_suppressed_at(v, findings[rank])
            if v.suppressed or is_at_line or self._is_suppressed(v.rule, v.stack_id):
                passed["suppressed"] += 1
            elif not self._fails(v):
                passed["not gated"] += 1
            elif self._is_known(v):
                passed[_KNOWN] += 1
            else:
                failed[rank].append(v)
        for rank, violations in sorted(failed.items()):
            yield self._failure(violations, findings[rank] if rank < len(findings) else None)
        if passed[_KNOWN]:
            self._notes.append(f"{counted(passed[_KNOWN], 'violation')} passed as {_KNOWN}.")
        if not failed:
            others = "".join(f"; {count} {why}" for why, count in passed.items())
            yield Outcome("violations", True, f"no violation fails the gate{others}")

    def _is_suppressed_at(self, violation: Violation, finding: Finding) -> bool:
        """A suppression may also name the line that a finding shows, if that call is behind it."""
        frame, entries = finding.line.frame, self._config.suppressions
        if not entries or frame not in self._run.tree.stacks.shown(violation.stack_id):
            return False
        spellings = (frame.location, str(frame)) if frame else ()
        return any(entry.covers(violation.rule, None, at) for entry in entries for at in spellings)

    def _failure(self, violations: list[Violation], finding: Finding | None) -> Outcome:
        first = replace(violations[0], count=sum(v.count for v in violations))
        place = self._places[first.stack_id]
        # Part of a finding may be suppressed or known, and then its line may be that part's.
        if finding and (finding.kind != "leak" or first.count >= finding.count):
            place = place.at(finding.line)
            if finding.kind == "leak" and finding.count > 1:
                first = replace(first, message=finding.summary)
        elif first.is_own:
            place = self._run.place_to_look_at(first.stack_id)
        heading, *details = violation_lines(first, place.location, how_often(first))
        sites = list(dict.fromkeys(v.site for v in violations if v.site))
        lines = [line.strip() for line in details]
        lines += finding.details if finding and finding.kind == "violation" else []
        lines += [f"site: {site}" for site in sites[:_MOST_SITES]]
        lines += [f"and {len(sites) - _MOST_SITES:,} more sites"] * (len(sites) > _MOST_SITES)
        before = sum(self._before.get(offence, 0) for offence in set(map(Offence.of, violations)))
        if before:
            lines.insert(0, f"the baseline allows {before:,} of them")
        return Outcome(f"{first.rule} in {first.site or NO_SITE}", False, heading, lines, place)

    def _alive_at_exit(self) -> Iterator[Outcome]:
        alive = [x for x in self._run.at_exit if not self._is_suppressed(LEAK, x.stack_id)]
        left = [leak for leak in alive if Offence.of(leak) not in self._known]
        for leak in left:
            place = self._run.place_to_look_at(leak.stack_id)
            message = f"{leak.type} alive at exit: {leak_amounts(leak)}"
            name = f"at-exit {leak.type} in {leak.site or NO_SITE}"
            yield Outcome(name, False, message, [f"at {place}"], place)
        if not left:
            what = f"what is alive at exit is {_KNOWN}" if alive else "nothing is alive at exit"
            yield Outcome("at-exit", True, what)
