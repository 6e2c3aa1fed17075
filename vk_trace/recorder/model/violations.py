"""The rules that have been broken so far."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.events import Event


class Tally(Saved):
    """How often something has happened, and when and how it first did."""

    def __init__(self, event: Event, stack: int, message: str) -> None:
        self.count = 0
        self.stored_count = 0
        self.seq = event.origin.clock.seq + 1
        self.stack = stack
        self.message = message


@final
class Violation(Tally):
    """One rule at one site."""

    key: str
    rule: str
    blame: str
    severity: str
    vuid: str
    advice: str
    suppressed: bool
    stops: bool  # the app, under on_violation=abort or break

    def __init__(self, event: Event, message: str) -> None:
        super().__init__(event, event.stack, message)
        self.time = event.origin.clock.time
        self.frame = event.frame
        self.thread = event.thread
        self.command = event.command
        calls = [event.earlier, event.used_by]
        if any(calls) and event.about:
            calls.append(event.about.origin)
        # Those that it involves.
        self.other_calls = [call for call in calls if call and call is not event.origin]


@final
class Cause(Tally):
    """The share of a violation that one stack and one source of resources account for."""

    def __init__(self, violation: Violation, event: Event, stack: int, message: str) -> None:
        super().__init__(event, stack, message)
        about = event.about
        self.violation = violation
        self.object_id = about.id if about else 0
        self.made_stack = about.origin.stack if about else 0
        self.earlier_stack = event.earlier.stack if event.earlier else 0
        self.use_stack = event.used_by.stack if event.used_by else 0


@final
class Violations(Saved):
    def __init__(self) -> None:
        self.by_key: dict[str, Violation] = {}
        # By rule, command, stack, the resource's stack and group.
        self.causes: dict[tuple[str, int, int, int, str], Cause] = {}
