"""Runs the rules on events, and keeps one violation for each rule and site."""

from __future__ import annotations

from vk_trace.rules.api import OWN_BLAMES, Finding
from vk_trace.text import storable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Mapping, Sequence
    from typing import Any

    from vk_trace.model.events import Event
    from vk_trace.rules.api import Rule


class Cause:
    """The share of a violation that one stack and one source of resources account for."""

    def __init__(self, violation: Violation, event: Event, stack: int, message: str) -> None:
        self.violation = violation
        self.count = self.stored_count = 0
        self.stack = stack
        self.object_id = event.about.id if event.about else 0
        self.made_stack = event.about.origin.stack if event.about else 0
        self.seq = event.origin.clock.seq + 1
        self.message = storable(message)


class Violation:
    def __init__(
        self, rule: Rule, finding: Finding, event: Event, place: str, suppressed: bool, layer: str
    ) -> None:
        self.count = self.stored_count = 0
        self.rule = rule.id
        self.blame = "layer" if layer else rule.blame
        self.severity = finding.severity or rule.severity
        self.vuid = finding.vuid or (rule.vuids[0] if len(rule.vuids) == 1 else "")
        self.message = storable(f"{layer}: {finding.message}" if layer else finding.message)
        self.advice = finding.advice or rule.advice
        self.key = f"{rule.id} {event.command} {finding.group} {place}"
        self.suppressed = suppressed
        self.stops = self.severity == "error" and self.blame in OWN_BLAMES and not suppressed
        origin = event.origin
        self.seq, self.time, self.frame = origin.clock.seq + 1, origin.clock.time, event.frame
        self.thread, self.command, self.stack = origin.thread, event.command, event.stack


class Violations:
    """The judge's memory, apart so that a checkpoint can copy it."""

    def __init__(self) -> None:
        self.by_key: dict[str, Violation] = {}
        self.causes: dict[tuple[str, int, int, int, str], Cause] = {}


class Judge:
    def __init__(
        self,
        violations: Violations,
        rules: Sequence[Rule],
        suppressed: Collection[str],
        layers_by_stack: Mapping[int, str],
        place_of: Callable[[int], str],
        announce: Callable[[Violation], None],
    ) -> None:
        self._violations = violations
        self._suppressed = suppressed
        self._layers_by_stack = layers_by_stack
        self._place_of = place_of
        self._announce = announce
        self._rules: dict[
            type[Event], list[tuple[Callable[[Any], str | Finding | None], Rule]]
        ] = {}
        for rule in rules:
            for event in rule.events:
                self._rules.setdefault(event, []).append((rule.check, rule))
        self.guilty_threads: set[int] = set()  # those that on_violation=abort or break must stop

    def judge(self, event: Event) -> Sequence[Violation | Cause]:
        """Returns the counters to raise if an equal event happens again."""
        broken: tuple[Violation | Cause, ...] = ()
        for check, rule in self._rules.get(type(event), ()):
            if found := check(event):
                cause = self._count(rule, found, event)
                broken += (cause, cause.violation)
        return broken

    def _count(self, rule: Rule, found: str | Finding, event: Event) -> Cause:
        group = found.group if isinstance(found, Finding) else ""
        # Where the app was says nothing about a driver's fault.
        stack = 0 if rule.blame == "driver" else event.stack
        about = event.about
        key = rule.id, event.origin.command.number, stack, about.origin.stack if about else 0, group
        cause = self._violations.causes.get(key)
        if cause is None:
            finding = found if isinstance(found, Finding) else Finding(str(found))
            place, layer = self._place_of(stack), self._layers_by_stack.get(stack, "")
            new = Violation(rule, finding, event, place, rule.id in self._suppressed, layer)
            # Two stacks are one site where they differ only in their callers' lines.
            known = self._violations.by_key.setdefault(new.key, new)
            cause = self._violations.causes[key] = Cause(known, event, stack, finding.message)
            if known is new:
                self._announce(new)
        cause.count += 1
        violation = cause.violation
        violation.count += 1
        if violation.stops:
            self.guilty_threads.add(event.origin.thread)
        return cause
