"""Which of a trace's violations its baseline had, though their sites may be spelled otherwise now.

A site that the baseline lacks takes the place of one that the trace lacks, if the two are about the
same type or command and differ only as a rename, inlining, a rebuild or `stacks` would make them.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from vk_trace.analysis.blame.places import NO_SITE
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.sites import SEPARATOR
from vk_trace.trace import Leak, Violation

LEAK = "object-leak"
AT_EXIT = "at-exit"  # stored as if it were a rule
COUNTED = (LEAK, AT_EXIT)  # one more of these fails; how often others are broken follows the run

_OFFSET = re.compile(r"\+0x[0-9a-f]+$")
_COMPILERS_COPY = re.compile(r"( \[clone [^]]*])+$|(\.(isra|constprop|part|cold|llvm)[.\d]*)+$")
ANY_SUBJECT = ""

Chain = tuple[str, ...]


class Offence(NamedTuple):
    rule: str
    site: str
    subject: str  # the type that is left, or else the command

    @classmethod
    def of(cls, found: Violation | Leak) -> Offence:
        site = found.site or NO_SITE
        if isinstance(found, Leak):
            return cls(AT_EXIT, site, found.type)
        leaked_type = re.search(r"\bVk\w+(?= [0\"])", found.message) if found.rule == LEAK else None
        return cls(found.rule, site, leaked_type[0] if leaked_type else found.command or "-")


def offences_of(run: TracedRun) -> Counter[Offence]:
    counts: Counter[Offence] = Counter()
    found: list[Violation | Leak] = [*run.violations, *run.at_exit]
    for one in found:
        counts[Offence.of(one)] += one.count
    return counts


@dataclass
class _Old:
    site: str
    subject: str
    count: float
    left: float  # of that, for the trace's offences to take


def known_offences(
    run: TracedRun, allowed: Mapping[Offence, float], other_sites: Iterable[str], stacks: int | None
) -> set[Offence]:
    """Those that a baseline accounts for in full. The other arguments are the baseline's."""
    before = {name for site in (*(o.site for o in allowed), *other_sites) for name in _chain(site)}
    now = {name for place in run.places.by_stack.values() for name in _chain(place.site)}
    names = {name for name in before & now if not name.endswith("+")}  # that both builds have
    is_deeper = stacks is None or run.info["stacks"] > stacks
    by_rule: dict[str, dict[Offence, float]] = defaultdict(dict)
    for offence, count in offences_of(run).items():
        by_rule[offence.rule.lower()][offence] = count
    olds: dict[str, list[_Old]] = defaultdict(list)
    for (rule, site, subject), most in allowed.items():
        olds[rule.lower()].append(_Old(site.lower(), subject.lower(), most, most))
    known = set()
    for rule, some in olds.items():
        known |= _Matching(rule in COUNTED, by_rule[rule], some).known(names, is_deeper)
    return known


class _Matching:
    """Of one rule. Each step finds its partners through an index, so that time is linear."""

    def __init__(self, is_counted: bool, now: dict[Offence, float], olds: list[_Old]) -> None:
        self._is_counted = is_counted
        self._now = now
        self._olds = olds
        self._owed = dict(now)  # what is not accounted for yet
        self._taken: set[tuple[int, str]] = set()  # old sites, by the subject that took them

    def known(self, names: set[str], is_deeper: bool) -> set[Offence]:
        by_site: dict[str, list[_Old]] = defaultdict(list)
        for old in self._olds:
            by_site[old.site].append(old)
        for offence in self._now:
            for old in by_site.get(offence.site.lower(), ()):
                is_alike = old.subject in (offence.subject.lower(), ANY_SUBJECT)
                if offence in self._owed and (is_alike or not self._is_counted):
                    self._settle(offence, old)
        still_there = {offence.site.lower() for offence in self._now}
        gone = [old for old in self._olds if old.site not in still_there]

        def lasting(chain: Chain) -> list[Chain]:
            return [tuple(name for name in chain if name in names)]

        def one_inlined(chain: Chain) -> list[Chain]:
            (kept,) = lasting(chain)
            return [kept[:at] + kept[at + 1 :] for at in range(len(kept))]

        self._pair(gone, lambda chain: [chain], lambda chain: [chain])  # only offsets differ
        self._pair(gone, _cut_short, lambda chain: [chain])
        self._pair(gone, lambda chain: [chain], _cut_short, may_share=is_deeper)
        self._pair(gone, lasting, lasting)  # functions were renamed, or have gone or come
        self._pair(gone, one_inlined, lasting)  # there, though it is still called elsewhere
        self._pair(gone, lasting, one_inlined)
        return {offence for offence in self._now if offence not in self._owed}

    def _pair(
        self,
        gone: list[_Old],
        old_keys: Callable[[Chain], Iterable[Chain]],
        new_keys: Callable[[Chain], Iterable[Chain]],
        may_share: bool = False,
    ) -> None:
        if not self._owed:
            return
        index: dict[Hashable, list[_Old]] = defaultdict(list)
        for old in reversed(gone):
            for key in old_keys(_chain(old.site)):
                index[key, old.subject, old.count].append(old)
                index[key, old.subject, None].append(old)
        # Equal counts pair off first, which leaves the site that has changed to be blamed.
        for by_count in (True, False):
            for offence in list(self._owed):
                count = self._now[offence] if by_count else None
                for key in new_keys(_chain(offence.site)):
                    for subject in (offence.subject.lower(), ANY_SUBJECT):
                        self._take(offence, index.get((key, subject, count), []), may_share)

    def _take(self, offence: Offence, candidates: list[_Old], may_share: bool) -> None:
        while candidates and offence in self._owed:
            old = candidates[-1]
            mark = id(old), offence.subject
            if old.left if self._is_counted else may_share or mark not in self._taken:
                self._taken.add(mark)
                self._settle(offence, old)
            else:
                candidates.pop()

    def _settle(self, offence: Offence, old: _Old) -> None:
        if self._is_counted:
            amount = min(self._owed[offence], old.left)
            old.left -= amount
            self._owed[offence] -= amount
        if not self._is_counted or not self._owed[offence]:
            del self._owed[offence]


@lru_cache(maxsize=1 << 16)
def _chain(site: str | None) -> Chain:
    """A frame with no name becomes `module+`."""
    if not site or site.lower() == NO_SITE:
        return ()
    names = site.lower().split(SEPARATOR)
    return tuple(_OFFSET.sub("+", _COMPILERS_COPY.sub("", name)) for name in names)


def _cut_short(chain: Chain) -> Iterator[Chain]:
    return (chain[:length] for length in reversed(range(len(chain))))
