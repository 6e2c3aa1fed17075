"""Findings for the rules that the app or its allocator broke."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.finding import Finding, Severity
from vk_trace.analysis.inventory.alive import memory_at
from vk_trace.analysis.phrases import times_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import listed
from vk_trace.trace import Violation

# The call that breaks one of these is only the last straw.
_ABOUT_A_COUNT = ("mem-count-limit", "mem-count-portability")
_ABOUT_A_TOTAL = ("mem-over-budget",)
_MOST_OWNERS = 3

# These are mended at the call, not where the resource was made. Each with words for its other call.
_EARLIER_CALLS = {
    "free-in-use": "The submit is",
    "destroy-in-use": "The submit is",
    "use-after-free": "It was destroyed or freed",
    "use-unbound": "",
    "dead-handle": "It was destroyed",
    "write-in-flight": "The submit is",
    "alias-overwritten": "It was overwritten",
    "map-out-of-bounds": "It was mapped",
    "map-stale-pointer": "The mapping was ended",
}
_WRONG_BINDS = ("bind-already-bound", "bind-dedicated-other")
_CAUSED_EARLIER = ("use-after-free", "alias-overwritten")

_SEVERITIES: dict[str, Severity] = {"error": "error", "warning": "warning"}


@dataclass(frozen=True)
class _Share:
    violation: Violation
    stack: int
    object_id: int | None
    object_stack: int | None
    count: int
    seq: int
    message: str
    earlier_stack: int | None
    use_stack: int | None
    name: str | None  # of the object


def find(run: TracedRun) -> Iterator[Finding]:
    own = {
        (v.rule, v.seq, v.stack_id): v
        for v in run.violations
        if v.is_own and not v.suppressed and v.rule != "object-leak"
    }
    by_rule: dict[str, list[_Share]] = defaultdict(list)
    for rule, seq, stack, *share in run.rows(
        "SELECT rule, violation_seq, violation_stack_id, coalesce(stack_id, 0), object_id, "
        "object_stack_id, count, seq, message, earlier_stack_id, use_stack_id, "
        "(SELECT name FROM objects WHERE id = object_id) FROM violation_causes ORDER BY seq"
    ):
        if violation := own.get((rule, seq, stack)):
            by_rule[rule].append(_Share(violation, *share))
    memory = _memory_of(run, [share for shares in by_rule.values() for share in shares])
    for rule, shares in by_rule.items():
        if rule in _ABOUT_A_COUNT + _ABOUT_A_TOTAL:
            yield _at_largest_owner(run, shares, by_count=rule in _ABOUT_A_COUNT)
        else:
            yield from _at_their_lines(run, shares, memory)


def _finding(shares: list[_Share], line: Line, about: str = "") -> Finding:
    first, count = shares[0], sum(share.count for share in shares)
    violation = first.violation
    return Finding(
        "violation",
        _SEVERITIES.get(violation.severity, "note"),
        f"{first.message}{about} ({times_text(count, violation.frame)}).",
        line,
        count,
        advice=violation.advice,
        names=[*dict.fromkeys(share.name for share in shares if share.name)],
        rule=violation.rule,
        vuid=violation.vuid,
        stack_ids=frozenset(share.stack for share in shares),
        when=(violation.time_ns,) * 2,
    )


def _at_their_lines(
    run: TracedRun, shares: list[_Share], memory: dict[int, tuple[int, str]]
) -> Iterator[Finding]:
    rule = shares[0].violation.rule
    calls = run.tree.blame({share.stack for share in shares})
    makers = run.tree.blame({share.object_stack for share in shares if share.object_stack})
    groups: dict[Hashable, tuple[Line, list[_Share]]] = {}
    for share in shares:
        call, made = calls[share.stack], makers.get(share.object_stack or 0)
        # A function that makes a resource and then binds it wrongly is best opened at the bind.
        is_own_bind = rule.startswith("bind-") and made and _function(made) == _function(call)
        is_at_call = is_own_bind or rule in _EARLIER_CALLS or rule in _WRONG_BINDS
        line = call if is_at_call or not made else made
        # One submit, or one pass, may meet the mistakes of several lines.
        cause = run.tree.line_of(share.earlier_stack or 0).key if rule in _CAUSED_EARLIER else None
        groups.setdefault(
            (line.key, share.violation.vuid, share.violation.severity, cause), (line, [])
        )[1].append(share)

    for line, group in groups.values():
        first, call = group[0], calls[group[0].stack]
        size, kind = memory.get(first.object_id or 0, (0, ""))
        adds_type = kind and kind not in first.message and rule not in _EARLIER_CALLS
        finding = _finding(group, line, f", in {kind}" if adds_type else "")
        finding.bytes, say = size, finding.details.append
        if call.key != line.key:
            say(f"That line made the resource. The {first.violation.command} is at {call}.")
        if rule == "never-invalidated" and first.earlier_stack:
            say(f"The submit is at {run.tree.line_of(first.earlier_stack)}.")
        if rule in _EARLIER_CALLS and first.earlier_stack:
            say(f"{_EARLIER_CALLS[rule]} at {run.tree.line_of(first.earlier_stack)}.")
        if first.use_stack and first.use_stack != first.stack:
            say(f"The command that uses it is at {run.tree.line_of(first.use_stack)}.")
        if rule in _EARLIER_CALLS and first.object_stack:
            say(f"The resource was made at {makers[first.object_stack]}.")
        yield finding


def _function(line: Line) -> str | None:
    return line.frame.name if line.frame else None


def _memory_of(run: TracedRun, shares: list[_Share]) -> dict[int, tuple[int, str]]:
    """The size and the memory type of the resources that they are about."""
    resources = listed(share.object_id for share in shares if share.object_id)
    rows = resources and run.rows(
        "SELECT object_id, bindings.size, memory_type, memory_types.flags FROM bindings "
        "JOIN device_allocations ON id = allocation_id "
        f"JOIN memory_types USING (device_id, memory_type) WHERE object_id IN ({resources})"
    )
    return {
        item: (size, f"type {kind} ({flags or 'no flags'})")
        for item, size, kind, flags in rows or ()
    }


def _at_largest_owner(run: TracedRun, shares: list[_Share], by_count: bool) -> Finding:
    seq = shares[0].seq
    inventory = memory_at(run, seq - 1)
    if by_count:  # an allocation counts for the first resource in it
        amounts = [
            ((memory.parts[0][0] if memory.parts else memory.owner).stack, memory.copies)
            for memory in inventory.allocations
            if memory.parts or not memory.owner.is_block
            if memory.owner.stack not in run.stacks_of_layers
        ]
    else:
        heaps = run.rows("SELECT heap FROM device_allocations WHERE created_seq = ?", seq - 1)
        in_use = inventory.in_use()
        amounts = [(o.stack, n.bytes) for o, n, _ in in_use if not heaps or o.heap == heaps[0][0]]
    owners = run.tree.by_line(amounts)
    call = run.tree.line_of(shares[0].stack)
    finding = _finding(shares, owners[0][0] if owners else call)
    for line, amount in owners[:_MOST_OWNERS]:
        held = counted(round(amount), "allocation") if by_count else size_text(amount)
        finding.details.append(f"{held} held by {line}")
    finding.details.append(f"The call that passed the limit is at {call}.")
    return finding
