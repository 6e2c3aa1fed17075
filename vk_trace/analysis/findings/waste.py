"""Findings for memory that the app holds and does not need: one for each pattern and line."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings import waste_advice
from vk_trace.analysis.findings.finding import MUCH, Finding, note_unless
from vk_trace.analysis.phrases import listing, names_text, objects_text
from vk_trace.analysis.traced_run import TracedRun, once_per_run
from vk_trace.basics.text import size_text
from vk_trace.store.lookups import listed
from vk_trace.store.metrics import WASTE
from vk_trace.waste.held import Waste
from vk_trace.waste.levels import bytes_at
from vk_trace.waste.pools import Fullness
from vk_trace.waste.savings import LEAST, Savings, Share

_WORTH_A_NOTE = 1 << 20
_SHARE_TO_NOTE, _SHARE_TO_WARN = 1 / 100, 1 / 10  # of what is in use
_NEARLY = 0.9
_MOST_OTHERS = 5
_VAST = 1 << 16  # spare descriptors, which are worth a note even where they cost nothing


class Cause(NamedTuple):
    line: Line
    wastes: list[Waste]  # the largest first
    share: Share


@once_per_run
def savings_of(run: TracedRun) -> Savings | None:
    """Only a whole trace of a run that has ended shows that something was never used."""
    return Savings(run.db) if WASTE in run.metrics else None


def names_of(run: TracedRun, ids: list[int]) -> dict[int, str]:
    query = f"SELECT id, name FROM objects WHERE id IN ({listed(ids)}) AND name NOT NULL"
    return dict(run.rows(query))


def find(run: TracedRun) -> Iterator[Finding]:
    if not (savings := savings_of(run)):
        return
    least = min(max(LEAST, savings.in_use * _SHARE_TO_NOTE), _WORTH_A_NOTE)
    yield from (_finding(run, savings, c) for c in causes_of(run) if c.share.bytes >= least)
    reserved = {waste.held.id for waste in savings.wastes}
    free = (p for p in savings.pools if p.room - p.fullest >= _VAST and p.id not in reserved)
    yield from (_free_pool(run, pool) for pool in {pool.stack: pool for pool in free}.values())


@once_per_run
def causes_of(run: TracedRun) -> list[Cause]:
    if not (savings := savings_of(run)):
        return []
    by_line = _by_line(run, savings.wastes)
    shares = savings.shares([wastes for _, wastes in by_line])
    return [Cause(*some, share) for some, share in zip(by_line, shares, strict=True)]


def _by_line(run: TracedRun, wastes: list[Waste]) -> list[tuple[Line, list[Waste]]]:
    by_variant: dict[Hashable, list[Waste]] = defaultdict(list)
    for waste in sorted(wastes, key=lambda waste: -waste.held.size):
        by_variant[waste.pattern, waste.variant].append(waste)
    causes: dict[Hashable, tuple[Line, list[Waste]]] = {}
    for variant, some in by_variant.items():
        lines = run.tree.blame({held.stack for w in some for held in (w.held, w.instead) if held})
        for waste in some:
            line, key = lines[waste.held.stack], lines[waste.held.stack].key
            if waste.pattern == "shareable":  # they are one cause, wherever each was made
                line, key = run.tree.line_of(waste.held.stack), None
            causes.setdefault((variant, key), (line, []))[1].append(waste)
    return list(causes.values())


def _finding(run: TracedRun, savings: Savings, cause: Cause) -> Finding:
    line, every, share = cause
    wastes = [waste for waste in every if bytes_at(waste.held.stretches, savings.seq)]
    concerned = {held.id: held for w in wastes for held in (w.instead, w.held) if held}
    names = names_of(run, list(concerned))
    text = waste_advice.text_of(run, savings, wastes, names)
    what = objects_text(Counter(held.type for held in concerned.values()), {wastes[0].held.type: 1})
    level = "the steady level" if savings.is_steady else "the peak"
    first, distinct = wastes[0], [*dict.fromkeys(names.values())]
    named = [] if first.pattern == "shareable" else names_text(distinct)  # its details have them
    return Finding(
        "waste",
        note_unless(share.bytes >= max(MUCH, savings.in_use * _SHARE_TO_WARN)),
        f"{size_text(share.bytes)} could come off {level}: {what}, {text.state}.",
        line,
        len(concerned),
        share.bytes,
        [*text.details, *named, *_together(run, savings, cause)],
        text.advice,
        host_bytes=share.bytes if first.pattern == "pool" else 0,
        names=distinct,
        pattern=first.pattern,
        stack_ids=frozenset(held.stack for held in concerned.values()),
        when=run.during(*map(savings.frames.of, first.stretches[-1][:2])),
    )


def _together(run: TracedRun, savings: Savings, cause: Cause) -> list[str]:
    """The others may have no finding, if they are not wasted at the highest moment itself."""
    size, alone = cause.share
    if alone >= size * _NEARLY:
        return []
    others = sorted(causes_of(run), key=lambda other: -sum(w.held.size for w in other.wastes))
    lines = [
        str(other.line)
        for other in others[:_MOST_OTHERS]
        if other is not cause and savings.loss_without(other.wastes) > size * (1 - _NEARLY)
    ]
    where = f", at {listing([*dict.fromkeys(lines)])}" * bool(lines)
    return [f"Alone, this saves {size_text(alone)}. The rest takes mending other waste too{where}."]


def _free_pool(run: TracedRun, pool: Fullness) -> Finding:
    text = waste_advice.of_pool(pool)
    return Finding(
        "waste",
        "note",
        f"{objects_text(Counter([pool.type]), {})}, {text.state}.",
        run.tree.line_of(pool.stack),
        1,
        details=["This driver was seen to reserve next to nothing for it, but others do."],
        advice=text.advice,
        pattern="pool",
        stack_ids=frozenset([pool.stack]),
    )
