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

from vk_trace.analysis.traced_run import TracedRun
from vk_trace.report.shares import NO_SITE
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
    for violation in run.violations:
        counts[Offence.of(violation)] += violation.count
    for leak in run.trace.leaks:
        if leak.kind == "at_exit":
            counts[Offence.of(leak)] += leak.count
    return counts


@dataclass(frozen=True)
class Record:
    """What a baseline has of its violations, and of the functions around them."""

    counts: Mapping[Offence, float]
    other_sites: Iterable[str]
    stacks: int | None


@dataclass
class _Old:
    site: str
    subject: str
    count: float
    left: float  # of that, for the trace's offences to take


def known_offences(now: Counter[Offence], record: Record, run: TracedRun) -> set[Offence]:
    """Those that the baseline accounts for in full."""
    old_sites = (*(offence.site for offence in record.counts), *record.other_sites)
    names = _Names(
        before={name for site in old_sites for name in _chain(site)},
        now={name for (site,) in run.rows("SELECT site FROM sites") for name in _chain(site)},
    )
    is_deeper = record.stacks is None or run.info["stacks"] > record.stacks
    by_rule: dict[str, dict[Offence, float]] = defaultdict(dict)
    for offence, count in now.items():
        by_rule[offence.rule.lower()][offence] = count
    olds: dict[str, list[_Old]] = defaultdict(list)
    for (rule, site, subject), allowed in record.counts.items():
        olds[rule.lower()].append(_Old(site.lower(), subject.lower(), allowed, allowed))
    known = set()
    for rule, some in olds.items():
        known |= _Matching(rule in COUNTED, by_rule[rule], some).known(names, is_deeper)
    return known


@dataclass(frozen=True)
class _Names:
    before: set[str]
    now: set[str]

    def lasting(self, chain: Chain) -> Chain:
        return tuple(name for name in _named(chain) if name in self.before and name in self.now)


class _Matching:
    """Of one rule. Each step finds its partners through an index, so that time is linear."""

    def __init__(self, is_counted: bool, now: dict[Offence, float], olds: list[_Old]) -> None:
        self._is_counted = is_counted
        self._now = now
        self._olds = olds
        self._owed = dict(now)  # what is not accounted for yet
        self._taken: set[tuple[int, str]] = set()  # old sites, by the subject that took them

    def known(self, names: _Names, is_deeper: bool) -> set[Offence]:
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

        def one_inlined(chain: Chain) -> Iterator[Chain]:
            return _without_one(names.lasting(chain))

        def lasting(chain: Chain) -> list[Chain]:
            return [names.lasting(chain)]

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


def _named(chain: Chain) -> Chain:
    return tuple(name for name in chain if not name.endswith("+"))


def _cut_short(chain: Chain) -> Iterator[Chain]:
    return (chain[:length] for length in reversed(range(len(chain))))


def _without_one(chain: Chain) -> Iterator[Chain]:
    return (chain[:at] + chain[at + 1 :] for at in range(len(chain)))
