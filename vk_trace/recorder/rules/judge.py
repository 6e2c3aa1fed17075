"""Runs the rules on events, and keeps one violation for each rule and site."""

from collections.abc import Callable, Collection, Sequence
from typing import Final, final

from vk_trace.basics.text import storable
from vk_trace.recorder.model.events import Event
from vk_trace.recorder.model.state import State
from vk_trace.recorder.model.violations import Cause, Tally, Violation
from vk_trace.recorder.rules.api import Finding, Rule
from vk_trace.store.terms import OWN_BLAMES


@final
class _Check:
    def __init__(self, rule: Rule, is_suppressed: bool) -> None:
        self.rule: Final = rule
        self.run: Final[Callable[[Event], object]] = rule.check
        self.id: Final = str(rule.id)
        self.blames_driver: Final = rule.blame == "driver"
        self.is_suppressed: Final = is_suppressed


@final
class Judge:
    def __init__(
        self,
        state: State,
        built_in: Sequence[Rule],
        users: Sequence[Rule],
        suppressed: Collection[str],
        place_of: Callable[[int], str],
        announce: Callable[[Violation], None],
    ) -> None:
        self._state: Final = state
        self._place_of: Final = place_of
        self._announce: Final = announce
        self._users_events: Final = {event for rule in users for event in rule.events}
        self._checks: Final[dict[type, list[_Check]]] = {}
        for rule in [*built_in, *users]:
            for event in rule.events:
                self._checks.setdefault(event, []).append(_Check(rule, rule.id in suppressed))
        self.guilty_threads: Final[set[int]] = set()  # on_violation=abort or break must stop them

    def has_rules_for(self, event: type) -> bool:
        return event in self._checks

    def has_users_rules_for(self, event: type) -> bool:
        return event in self._users_events

    def judge(self, event: Event, broken: list[Tally] | None = None) -> None:
        checks = self._checks.get(type(event))
        if checks is None:
            return
        for check in checks:
            found = check.run(event)
            if found is not None and found:
                cause = self._count(check, found, event)
                if broken is not None:
                    broken += [cause, cause.violation]

    def judge_for_all(self, event: Event) -> list[Tally]:
        """Returns what to count if an equal event happens again."""
        broken: list[Tally] = []
        self.judge(event, broken)
        return broken

    def _count(self, check: _Check, found: object, event: Event) -> Cause:
        group = str(found.group) if isinstance(found, Finding) else ""
        is_loaders = check.blames_driver and event.is_loaders
        if is_loaders:
            group += "loader"
        # Where the app was says nothing about a driver's mistake.
        stack = 0 if check.blames_driver else event.stack
        about, causes = event.about, self._state.violations.causes
        made_stack = about.origin.stack if about else 0
        key = check.id, event.origin.command.number, stack, made_stack, group
        cause = causes.get(key)
        if cause is None:
            finding = found if isinstance(found, Finding) else Finding(str(found))
            violation = self._violation(check, finding, event, stack, is_loaders)
            cause = causes[key] = Cause(violation, event, stack, storable(finding.message))
            self._state.moments.mark_turn(self._state.clock.seq)
            if about:
                about.needs_own_row = True
        cause.count += 1
        cause.violation.count += 1
        if cause.violation.stops:
            self.guilty_threads.add(event.thread)
        return cause

    def _violation(
        self, check: _Check, finding: Finding, event: Event, stack: int, is_loaders: bool
    ) -> Violation:
        """Two stacks are one site where they differ only in their callers' lines."""
        rule, known = check.rule, self._state.violations.by_key
        key = f"{check.id} {event.command} {finding.group} {self._place_of(stack)}"
        key += "loader" if is_loaders else ""
        if key in known:
            return known[key]
        layer = self._state.code.layers_by_stack.get(stack, "")
        message = f"{layer}: {finding.message}" if layer else finding.message
        new = known[key] = Violation(event, storable(message))
        new.key, new.rule, new.suppressed = key, check.id, check.is_suppressed
        new.blame = "layer" if layer else rule.blame
        new.severity = finding.severity or rule.severity
        new.vuid = finding.vuid or (rule.vuids[0] if len(rule.vuids) == 1 else "")
        new.advice = finding.advice or rule.advice
        if is_loaders:
            new.blame, new.advice = "loader", new.advice.replace("driver", "loader")
        new.stops = new.severity == "error" and new.blame in OWN_BLAMES and not new.suppressed
        self._announce(new)
        return new
