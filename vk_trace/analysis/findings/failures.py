"""Findings for refused calls, and for what the app did next."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from vk_trace.analysis.blame.lines import Line, line_key
from vk_trace.analysis.findings.finding import Finding, Severity
from vk_trace.analysis.phrases import frames_text, listing, sanitize_hint, signal_name
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.lookups import ALIVE_AT, OF_THE_APP

# Apps meet the others by design: they fill a descriptor pool, or try an extension or an import.
_SERIOUS = (
    "VK_ERROR_OUT_OF_DEVICE_MEMORY", "VK_ERROR_OUT_OF_HOST_MEMORY", "VK_ERROR_TOO_MANY_OBJECTS",
    "VK_ERROR_MEMORY_MAP_FAILED",
)  # fmt: skip
_LOST = "VK_ERROR_DEVICE_LOST"
_SMALLER, _ELSEWHERE, _AGAIN, _EXISTING = "smaller", "elsewhere", "again", "existing"
_ADVICE = {
    _SMALLER: "When a heap is full, take a whole block from another before shrinking the request.",
    _ELSEWHERE: "The fallback worked, but that heap may be slower.",
}


class _Call(NamedTuple):
    seq: int
    frame: int
    command: str
    result: str
    size: int | None
    heap: int | None
    thread: int
    stack: int


def find(run: TracedRun) -> Iterator[Finding]:
    rows = run.rows(
        "SELECT seq, frame, command, result, size, heap, thread, coalesce(stack_id, 0) "
        f"FROM failed_calls WHERE {OF_THE_APP.format('stack_id')} ORDER BY seq"
    )
    calls = [_Call(*row) for row in rows]
    if not calls:
        return
    groups: dict[Hashable, list[_Call]] = defaultdict(list)
    for call in calls:
        place = None if call.result == _LOST else (call.command, run.tree.line_of(call.stack).key)
        groups[call.result, call.heap, place].append(call)
    yield from map(_Failures(run, calls).finding, groups.values())


class _Failures:
    def __init__(self, run: TracedRun, calls: list[_Call]) -> None:
        self._run = run
        self._retries = _retries(run) if any(c.command == "vkAllocateMemory" for c in calls) else {}
        self._injected = {stack or 0 for (stack,) in run.rows("SELECT stack_id FROM faults")}
        made_later = run.rows("SELECT 1 FROM objects WHERE created_seq > ? LIMIT 1", calls[-1].seq)
        has_failed = run.has_crashed or run.info["exit_status"]
        went_on = made_later or calls[-1].frame + 1 < run.frame_count
        self._fatal = calls[-1] if has_failed and not went_on else None
        self._usage: dict[int, dict[int, int]] = {}

    def finding(self, group: list[_Call]) -> Finding:
        first, size = group[0], sum(call.size or 0 for call in group)
        line, when = self._run.tree.line_of(first.stack), frames_text(first.frame, group[-1].frame)
        severity: Severity = "warning" if first.result in _SERIOUS else "note"
        if first.result == _LOST:
            severity = "error"
            summary = f"The device was lost, as {first.command} found in frame {first.frame:,}"
        else:
            what = f"{counted(len(group), f'{first.command} call')}{_sizes(' for ', group)}"
            heap = "" if first.heap is None else f" in heap {first.heap}"
            summary = f"{what} failed{heap} with {first.result} {when}"
        finding = Finding("failed-calls", severity, summary, line, len(group), size)
        finding.stack_ids = frozenset(call.stack for call in group)
        finding.when = self._run.during(first.frame, group[-1].frame)
        if first.result == _LOST:
            finding.advice = sanitize_hint(self._run.info).strip()
        if first.command == "vkAllocateMemory":
            self._add_retries(finding, group)
        if group[-1] is self._fatal:
            status, number = self._run.info["exit_status"], self._run.info["signal"]
            end = f"died of {signal_name(number)}" if number else f"exited with {status}"
            finding.severity, finding.summary = "error", f"{finding.summary}; then the app {end}"
        if first.stack in self._injected:
            finding.details.append("The `fail` setting caused this.")
        finding.summary += "."
        return finding

    def _add_retries(self, finding: Finding, group: list[_Call]) -> None:
        pairs = [(call, self._retries[call.seq]) for call in group if call.seq in self._retries]
        kinds = Counter(_kind_of_retry(*pair) for pair in pairs)
        usage = self._usage_at(group[0])
        if kinds:
            kind, count = kinds.most_common(1)[0]
            retries = [retry for call, retry in pairs if _kind_of_retry(call, retry) == kind]
            outcome = {
                _SMALLER: f"an allocation of only {_sizes('', retries)}",
                _ELSEWHERE: f"a fallback to heap {retries[0].heap}",
                _AGAIN: "a retry that worked",
                _EXISTING: "the use of memory that the app already had",
            }[kind]
            share = f"{count:,} of them" if count < len(group) else "each" if count > 1 else ""
            finding.summary += f", {share} followed by {outcome}".replace("  ", " ")
            finding.advice = _ADVICE.get(kind, "")
            if kind == _SMALLER:
                self._point_at_retry(finding, group[0], retries[0])
        empty = [str(heap) for heap, used in usage.items() if not used and heap != group[0].heap]
        if empty and _ELSEWHERE not in kinds:
            heaps = f"heap {empty[0]} was" if len(empty) == 1 else f"heaps {listing(empty)} were"
            finding.summary += f", while {heaps} empty"
        sizes = self._run.heap_sizes
        levels = (
            f"heap {h}: {size_text(used)} of {size_text(sizes[h])}" for h, used in usage.items()
        )
        finding.details.append(f"at the first failure, {'; '.join(levels)}")

    def _usage_at(self, call: _Call) -> dict[int, int]:
        """By heap. It is asked once for each frame, however many lines fail in it."""
        if call.frame not in self._usage:
            query = f"SELECT heap, sum(size) FROM device_allocations WHERE {ALIVE_AT} GROUP BY 1"
            used = dict(self._run.rows(query, call.seq))
            self._usage[call.frame] = {heap: used.get(heap, 0) for heap in self._run.heap_sizes}
        return self._usage[call.frame]

    def _point_at_retry(self, finding: Finding, refused: _Call, retry: _Call) -> None:
        """The choice to ask for less is made where the two stacks part."""
        stacks = self._run.tree.stacks
        pairs = zip(stacks.candidates(refused.stack), stacks.candidates(retry.stack), strict=False)
        parted = next((pair for pair in pairs if line_key(pair[0]) != line_key(pair[1])), None)
        if parted and parted[0].name == parted[1].name and parted[1] is not finding.line.frame:
            asked = finding.line
            finding.details.append(f"That line asks for less. The request came from {asked}.")
            finding.line = Line(parted[1], stacks.shown(retry.stack))


def _retries(run: TracedRun) -> dict[int, _Call]:
    """By a refusal's seq: the memory that the thread took instead, before it went on."""
    waiting: dict[int, list[int]] = defaultdict(list)
    retries = {}
    for row in run.rows(
        "SELECT created_seq, created_frame, '', result, size, heap, thread, coalesce(stack_id, 0) "
        "FROM device_allocations WHERE result NOT NULL UNION ALL "
        "SELECT created_seq, created_frame, '', '', 0, 0, thread, 0 FROM resources UNION ALL "
        "SELECT bind.created_seq, bind.created_frame, command, 'VK_SUCCESS', bind.size, heap, "
        "bind.thread, 0 FROM bindings AS bind JOIN device_allocations ON id = allocation_id "
        "UNION ALL "
        "SELECT seq, frame, '', '', 0, 0, 0, 0 FROM frames ORDER BY 1"
    ):
        call = _Call(*row)
        if call.result == "VK_SUCCESS":
            retries.update(dict.fromkeys(waiting.pop(call.thread, ()), call))
        elif call.result:
            waiting[call.thread].append(call.seq)
        elif call.thread:
            waiting.pop(call.thread, None)
        else:
            waiting.clear()
    return retries


def _kind_of_retry(refused: _Call, retry: _Call) -> str:
    if retry.heap != refused.heap:
        return _ELSEWHERE
    if retry.command:  # a bind
        return _EXISTING
    return _SMALLER if (retry.size or 0) < (refused.size or 0) else _AGAIN


def _sizes(prefix: str, calls: list[_Call]) -> str:
    sizes = sorted({call.size for call in calls if call.size})
    ends = dict.fromkeys(map(size_text, (*sizes[:1], *sizes[-1:])))
    return prefix + " to ".join(ends) if sizes else ""
