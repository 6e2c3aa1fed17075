"""The parts that all output for a terminal is made of."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from rich.console import Console
from rich.text import Text

from vk_trace.analysis.blame.lines import Line
from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.source import Sources
from vk_trace.basics.text import printable
from vk_trace.report.captions import rest_text
from vk_trace.report.summary import source_lines

T = TypeVar("T")

MOST_FINDINGS = 6
MOST_ROWS = 5
MOST_DETAILS = 4
MOST_CALLERS = 2

STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold"}


def plain(text: str, style: str = "") -> Text:
    """Text, never markup: names come from the app."""
    return Text(printable(text), style)


def sections(by_title: Mapping[str, Iterable[Text]]) -> Iterator[Text]:
    for title, section in by_title.items():
        if lines := list(section):
            yield from (Text(), plain(title, "bold underline"), *lines)


def show(lines: Iterable[Text]) -> None:
    Console(soft_wrap=True).print(Text("\n").join(lines))


def located(rows: list[tuple[str, Line]]) -> Iterator[Text]:
    callers = _apart([("", line) for _, line in rows], 0)
    for (text, line), count in zip(rows, callers, strict=True):
        chain = " from ".join(map(str, (line, *line.callers[:count])))
        yield plain(f"  {text}" + f" at {chain}" * bool(line.frame))


def _apart(entries: Sequence[tuple[str, Line]], least: int) -> list[int]:
    """How many callers each needs, so that no two with the same heading read alike."""
    chains = [(heading, str(line), *map(str, line.callers)) for heading, line in entries]
    prefixes = Counter(chain[:end] for chain in chains for end in range(2, len(chain) + 1))
    return [
        next((n for n in range(least, len(chain) - 1) if prefixes[chain[: n + 2]] == 1), least)
        for chain in chains
    ]


class Lists:
    """Shows the first few of each, or everything."""

    def __init__(self, everything: bool, sources: Sources | None = None) -> None:
        self.everything, self._sources = everything, sources or {}

    def first(
        self, items: Sequence[T], most: int = MOST_ROWS, indent: int = 2
    ) -> tuple[Sequence[T], list[Text]]:
        rest = 0 if self.everything else len(items) - most
        if rest <= 0:
            return items, []
        return items[:most], [plain(f"{'':{indent}}and {rest:,} more: see --all", "dim")]

    def rows(self, texts: Sequence[str], most: int = MOST_ROWS, style: str = "") -> list[Text]:
        shown, more = self.first(texts, most)
        return [*(plain(f"  {text}", style) for text in shown), *more]

    def findings(self, findings: Sequence[Finding]) -> Iterator[Text]:
        shown, _ = self.first(findings, MOST_FINDINGS)
        callers = _apart([(finding.title, finding.line) for finding in shown], MOST_CALLERS)
        for at, (finding, count) in enumerate(zip(shown, callers, strict=True)):
            yield from [Text()] * bool(at)
            yield from self._finding(finding, count)
        if rest := findings[len(shown) :]:
            yield from (Text(), plain(f"  and {rest_text(rest)}: see --all", "bold"))

    def _finding(self, finding: Finding, callers: int) -> Iterator[Text]:
        yield plain(f"  {finding.title}: ", STYLES[finding.severity]) + plain(finding.summary)
        if finding.line.frame:
            yield plain(f"    at {finding.line}", "bold")
            source = self._sources.get(finding.line.frame)
            yield from (plain(f"      {text}", "cyan") for text in source_lines(source))
            yield from (plain(f"    from {f}", "dim") for f in finding.line.callers[:callers])
        details, more = self.first(finding.details, MOST_DETAILS, indent=4)
        yield from (*(plain(f"    {detail}") for detail in details), *more)
        if advice := " ".join(filter(None, (finding.advice, finding.vuid and f"({finding.vuid})"))):
            yield plain(f"    {advice}", "dim")
