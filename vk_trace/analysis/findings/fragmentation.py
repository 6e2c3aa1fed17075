"""Findings for a sub-allocator's blocks that grow while their contents do not, or stay empty."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator

from vk_trace.analysis.blame.lines import Line, shared_start
from vk_trace.analysis.findings.finding import Finding, note_unless
from vk_trace.analysis.inventory.blocks import Binding, BlockHistory
from vk_trace.analysis.inventory.peaks import highest
from vk_trace.analysis.phrases import frames_text, names_text
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.text import counted, size_text
from vk_trace.store.looks import words_of
from vk_trace.store.lookups import ALIVE_AT, OF_THE_APP, listed

_MIB = 1 << 20
_NEEDLESS_BLOCKS = 3
_NEVER_REUSED, _NEVER_REUSED_BYTES = 8, 16 * _MIB
_MOSTLY_EMPTY = 4  # times what is in use
_WORTH_A_NOTE, _WORTH_A_WARNING = 64 * _MIB, 256 * _MIB  # or half of that, if it is half of all
_MOST_PARTS = 3
_ALLOCATOR_FRAMES = 2  # beyond these, a single block's stack is that of some resource


def find(run: TracedRun) -> Iterator[Finding]:
    end = run.moments.before_teardown if run.frame_count else 0
    level = "SELECT device_bytes FROM frames WHERE seq = ?"
    last = max((end, run.moments.last), key=lambda seq: (run.number(level, seq), seq))
    rows = run.rows(
        "SELECT id, size, created_seq FROM device_allocations "
        f"WHERE {ALIVE_AT} AND {OF_THE_APP.format('stack_id')}",
        last,
    )
    allocated = sum(size for _, size, _ in rows)
    if allocated < _WORTH_A_NOTE and not any(seq > run.moments.first for *_, seq in rows):
        return
    if not (ids := run.blocks & {row[0] for row in rows}):
        return
    # Only the last part of the run shows them empty: an earlier level may have filled them.
    late = run.number("SELECT seq FROM frames WHERE frame = ?", _last_quarter(run) - 1)
    history = BlockHistory(run, ids, late, last)
    if _outgrow_their_contents(run, history):
        yield _growing(run, history)
        return
    if history.size < _MOSTLY_EMPTY * history.most_bound(late):
        idle = {
            n: b.size for n, b in history.blocks.items() if b.size >= _MOSTLY_EMPTY * b.most_lately
        }
        if sum(idle.values()) < _WORTH_A_NOTE:
            return
        history = BlockHistory(run, idle, late, last)
    if history.size - history.most_bound(late) >= _WORTH_A_NOTE:
        yield _mostly_empty(run, history, allocated)


def _last_quarter(run: TracedRun) -> int:
    return run.frame_count * 3 // 4


def _outgrow_their_contents(run: TracedRun, history: BlockHistory) -> bool:
    needless = history.needless
    is_habit = len({block.frame for block in needless}) >= _NEEDLESS_BLOCKS
    if not (is_habit or (needless and _is_never_reused(history))):
        return False
    since = needless[0].seq
    opened = sorted((b.seq, b.size) for b in history.blocks.values() if b.seq >= since)
    filled = sum(size for _, size in opened[:-1] or opened)  # the newest has had no time to fill
    gain = history.most_bound(since) - history.most_bound(until=since)
    return gain < filled / 2 and not _have_levelled_off(run, history)


def _have_levelled_off(run: TracedRun, history: BlockHistory) -> bool:
    """An allocator that frees its blocks opens new ones all the time."""
    ((early, ever),) = run.rows(
        "SELECT max(device_bytes * (frame < ?)), max(device_bytes) FROM frames", run.frame_count / 2
    )
    has_freed = any(n not in history.blocks for n in run.blocks)
    return has_freed and bool(early) and ever - early < history.unused / 4


def _is_never_reused(history: BlockHistory) -> bool:
    """Whether some stack has left behind far more than it ever held at once."""
    for stack, size in Counter(history.abandoned).most_common(_MOST_PARTS):
        own = ((b.created, b.destroyed, b.size) for b in history.bindings if b.stack == stack)
        if size >= max(_NEVER_REUSED_BYTES, _NEVER_REUSED * highest(own)[1]):
            return True
    return False


def _growing(run: TracedRun, history: BlockHistory) -> Finding:
    blocks, abandoned = history.blocks.values(), run.tree.by_line(history.abandoned.items())
    first_frame = min(block.frame for block in blocks)
    start = sum(block.size for block in blocks if block.frame == first_frame)
    later = [block.frame for block in blocks if block.frame > first_frame] or [first_frame]
    needless = counted(len(history.needless), "block")
    finding = Finding(
        "fragmentation",
        "warning",
        f"Blocks grow from {size_text(start)} to {size_text(history.size)} "
        f"{frames_text(min(later), max(later))}, while what is bound in them never passes "
        f"{size_text(history.most_bound())}.",
        abandoned[0][0] if abandoned else Line(),
        len(blocks),
        history.unused,
        [f"{needless} opened despite room left by earlier resources", *_left_text(abandoned)],
        "Check that destroying a resource frees its sub-allocation, and that the allocator merges "
        "neighbouring holes.",
        when=run.during(min(later), max(later)),
    )
    _blame_what_keeps_them(run, history, finding)
    return finding


def _mostly_empty(run: TracedRun, history: BlockHistory, allocated: int) -> Finding:
    blocks, most = history.blocks.values(), history.most_bound()
    lately = history.most_bound(history.late)
    least_to_warn = min(max(allocated / 2, _WORTH_A_WARNING / 2), _WORTH_A_WARNING)
    finding = Finding(
        "fragmentation",
        note_unless(history.size - lately >= least_to_warn),
        f"{counted(len(blocks), 'block')} ({size_text(history.size)}) held at most "
        f"{size_text(lately)} in the last quarter of the run.",
        _allocator(run, history),
        len(blocks),
        history.unused,
        when=run.during(_last_quarter(run), run.frame_count - 1),
    )
    if most < history.size / 2:  # then nothing in them is at fault
        largest = size_text(max(block.size for block in blocks))
        finding.details = [f"They never held over {size_text(most)}. The largest is {largest}."]
        finding.advice = "Use smaller blocks, or start small and let them grow."
    elif not _blame_what_keeps_them(run, history, finding):
        if empty := [block.size for block in blocks if not block.bound.covered]:
            room = f"{counted(len(empty), 'block')} ({size_text(sum(empty))})"
            finding.details.append(f"{room} with nothing left")
        finding.details += _left_text(run.tree.by_line(history.abandoned.items()))
        finding.advice = "Free the blocks that are empty, and move the rest closer together."
    return finding


def _left_text(abandoned: list[tuple[Line, float]]) -> list[str]:
    return [
        f"{size_text(size)} left by resources from {line}, and not used again"
        for line, size in abandoned[:_MOST_PARTS]
    ]


def _blame_what_keeps_them(run: TracedRun, history: BlockHistory, finding: Finding) -> bool:
    """If a few resources of one kind keep most of the unused bytes from being freed."""
    room = {
        number: block.size - block.bound.covered
        for number, block in history.blocks.items()
        if block.bound.covered * _MOSTLY_EMPTY < block.size
    }
    inside = [b for b in history.bindings if b.block in room and not b.destroyed]
    ids = listed(binding.resource for binding in inside)
    names = dict(run.rows(f"SELECT id, name FROM objects WHERE id IN ({ids})"))
    kinds: dict[Hashable, list[Binding]] = defaultdict(list)
    for binding in inside:
        line, words = run.tree.line_of(binding.stack), words_of(names.get(binding.resource))
        kinds[line.key, words[:1]].append(binding)
    kept = {kind: sum(room[n] for n in {b.block for b in some}) for kind, some in kinds.items()}
    if not kept or max(kept.values()) < history.unused / 2:
        return False
    kind = max(kept, key=kept.__getitem__)
    few = kinds[kind]
    finding.line = run.tree.line_of(few[0].stack)
    finding.stack_ids = frozenset(binding.stack for binding in few)
    finding.names = [*dict.fromkeys(filter(None, (names.get(b.resource) for b in few)))]
    what = f"{counted(len(few), 'resource')} ({size_text(sum(b.size for b in few))})"
    finding.details[:0] = [
        f"{what} from that line keep {size_text(kept[kind])} that is unused from being freed",
        *names_text(finding.names),
    ]
    finding.advice = f"Keep long-lived resources apart from the others. {finding.advice}".strip()
    return True


def _allocator(run: TracedRun, history: BlockHistory) -> Line:
    """The call that opened the largest, without the callers that only happened to need one."""
    blocks = history.blocks.values()
    largest = run.tree.innermost(max(blocks, key=lambda block: block.size).stack)
    calls = (run.tree.innermost(block.stack) for block in blocks)
    shared = shared_start(call.stack for call in calls if call.frame is largest.frame)
    return Line(largest.frame, shared[:_ALLOCATOR_FRAMES])
