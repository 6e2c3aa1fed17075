"""How the process ended, if it crashed."""

import signal
from collections.abc import Iterator

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.phrases import listing, sanitize_hint, signal_name
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.lookups import ALIVE_AT

_TORN_DOWN = 3 / 4  # of the buffers and images
_MOST_THREADS = 3
_FATAL_RULES = ("use-after-free", "use-unbound", "dead-handle", "mem-unknown-handle")


def was_tearing_down(run: TracedRun) -> bool:
    """Whether the app had destroyed nearly all that it held in its last frame, and made nothing."""
    last = run.moments.last or run.peak_seq("objects.peak_count")
    ((held, destroyed, first_gone),) = run.rows(
        "SELECT total(copies), total(copies * (destroyed_seq > 0)), min(destroyed_seq) "
        f"FROM resources WHERE {ALIVE_AT} AND size",
        last,
    )
    made_since = run.rows("SELECT 1 FROM objects WHERE created_seq > ? LIMIT 1", first_gone)
    return bool(destroyed and destroyed >= held * _TORN_DOWN and not made_since)


def find(run: TracedRun) -> Iterator[Finding]:
    if not run.has_crashed or _was_stopped_by_the_layer(run):
        return
    number = run.info["signal"]
    calls = run.rows(
        "SELECT thread, command, stack_id FROM unfinished_calls ORDER BY stack_id IS NULL"
    )
    when = "during teardown" if was_tearing_down(run) else f"in frame {run.frame_count:,}"
    details = [
        f"thread {thread} was in {command}" + (f", at {run.tree.line_of(stack)}" if stack else "")
        for thread, command, stack in calls
    ]
    commands = list(dict.fromkeys(command for _, command, _ in calls))[:_MOST_THREADS]
    where = f"in {listing(commands)}" if calls else "outside Vulkan"
    line = run.tree.line_of(calls[0][2]) if calls and calls[0][2] else Line()
    if not line.frame and (last := _last_call(run)):
        details.append(f"Its last recorded call was {last[0]}, at {run.tree.line_of(last[1])}.")
    is_killed = number == signal.SIGKILL
    cause = "" if is_killed else _likely_cause(run)
    fate = "was killed by" if is_killed else "died of"
    yield Finding(
        "crash",
        "warning" if is_killed else "error",
        f"The app {fate} {signal_name(number)} {when}, {where}.{cause or _unseen_fault(run)}",
        line,
        count=1,
        details=details,
        advice="If nobody killed it, look for the kernel's out-of-memory killer in dmesg."
        if is_killed
        else "Any other finding may be the cause. A debugger gives the line of the fault itself."
        + sanitize_hint(run.info),
        when=(run.info["duration_ns"],) * 2,
    )


def _likely_cause(run: TracedRun) -> str:
    """The layer goes on after these, and so hands the driver what is not there."""
    fatal = [error for error in run.errors if error.rule in _FATAL_RULES]
    if not fatal:
        return ""
    last = max(fatal, key=lambda error: error.seq)
    place = run.tree.line_of(last.stack_id or 0)
    return f" The likely cause is the {last.rule} at {place}."


def _unseen_fault(run: TracedRun) -> str:
    """The kernel kills at once for a fault on a thread that blocks the signal."""
    if run.info["signal"] != signal.SIGSEGV or not run.info["guarding"]:
        return ""
    ((_, stack),) = run.rows(
        "SELECT max(seq), stack_id FROM (SELECT seq, stack_id FROM memory_operations "
        "WHERE op = 'unmap' UNION ALL SELECT destroyed_seq, destroyed_stack_id FROM objects "
        "WHERE id IN (SELECT allocation_id FROM memory_operations WHERE op = 'map'))"
    )
    last = f" The last mapping to end did so at {run.tree.line_of(stack)}." if stack else ""
    return (
        " It never reached the layer's handler, as when the thread blocks it. So it may be a stray "
        f"or stale mapped pointer, which `sanitize` turns into a fault.{last}"
    )


def _was_stopped_by_the_layer(run: TracedRun) -> bool:
    number = {"abort": signal.SIGABRT, "break": signal.SIGTRAP}.get(run.info["on_violation"])
    return run.info["signal"] == number and bool(run.errors)


def _last_call(run: TracedRun) -> tuple[str, int] | None:
    """Its command and stack."""
    latest = [
        "SELECT max(created_seq), command, stack_id FROM objects",
        "SELECT max(destroyed_seq), destroyed_command, destroyed_stack_id FROM objects",
        "SELECT max(seq), command, stack_id FROM memory_operations",
        "SELECT max(created_seq), command, stack_id FROM bindings",
        "SELECT max(seq), command, stack_id FROM failed_calls",
        "SELECT max(seq), 'a ' || kind, stack_id FROM frames",
    ]
    calls = [row for query in latest for row in run.rows(query) if row[0] and row[2]]
    return max(calls)[1:] if calls else None
