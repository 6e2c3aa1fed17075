"""Verdicts as text, JUnit XML, Markdown and GitHub annotations. Apps' text stays text in each."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

from vk_trace.basics.text import LONGEST_MESSAGE, counted, excerpt, printable
from vk_trace.gate.verdict import Outcome, Verdict

T = TypeVar("T")

MOST_LISTED = 10  # which is also as many annotations as GitHub shows for a step
_SEE_ALL = "--junit writes them all"


def _lines(outcome: Outcome) -> list[str]:
    return [printable(line) for line in (outcome.message, *outcome.details)]


def _first(items: list[T], noun: str) -> tuple[list[T], list[str]]:
    rest = len(items) - MOST_LISTED
    return items[:MOST_LISTED], [f"and {counted(rest, f'more {noun}')}: {_SEE_ALL}"] * (rest > 0)


def _notes(verdict: Verdict) -> list[str]:
    notes, more = _first(verdict.notes, "note")
    return [excerpt(note, LONGEST_MESSAGE) for note in (*notes, *more, *verdict.unchecked)]


def _tally(verdict: Verdict) -> str:
    total = counted(len(verdict.outcomes), "check")
    return f"{len(verdict.failures)} of {total}" if verdict.failures else total


def as_text(verdicts: Sequence[Verdict]) -> Iterator[str]:
    """Refusals are left to the caller, which shows them as errors."""
    for verdict in verdicts:
        if verdict.refusal:
            continue
        yield f"{verdict.word}: {printable(verdict.trace)} ({_tally(verdict)})"
        failures, more = _first(verdict.failures, "failure")
        for failure in failures:
            heading, *details = _lines(failure)
            # A line that starts with :: is a command to GitHub's runner.
            yield from (f"  {heading}", *(f"    - {detail}" for detail in details))
        yield from (f"  {line}" for line in more)
        yield from (f"  note: {printable(note)}" for note in _notes(verdict))


def as_junit(verdicts: Sequence[Verdict], sources: Sequence[str]) -> bytes:
    root = ElementTree.Element("testsuites", name="vk-trace")
    for verdict in verdicts:
        name = printable(verdict.trace)
        counts = {
            "tests": len(verdict.outcomes) or 1,
            "failures": len(verdict.failures),
            "errors": int(bool(verdict.refusal)),
        }
        suite = ElementTree.SubElement(root, "testsuite", {k: str(v) for k, v in counts.items()})
        suite.set("name", name)
        if verdict.refusal:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name="usable")
            ElementTree.SubElement(case, "error", message=printable(verdict.refusal))
        for outcome in verdict.outcomes:
            case = ElementTree.SubElement(suite, "testcase", classname=name)
            case.set("name", printable(outcome.name))
            if not outcome.passed:
                lines = _lines(outcome)
                ElementTree.SubElement(case, "failure", message=lines[0]).text = "\n".join(lines)
        if notes := "\n".join(map(printable, (*verdict.notes, *verdict.unchecked, *sources))):
            ElementTree.SubElement(suite, "system-out").text = notes
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode", xml_declaration=True)
    return re.sub("[\ufffe\uffff]", "?", text).encode() + b"\n"  # not allowed in XML


def _code(text: str) -> str:
    """In a code span, links, mentions and HTML do nothing."""
    text = printable(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"


def as_markdown(verdicts: Sequence[Verdict], sources: Sequence[str]) -> str:
    good = all(verdict.word == "passed" for verdict in verdicts)
    lines = [f"## vk-trace: {'passed' if good else 'failed'}"]
    for verdict in verdicts:
        lines += ["", f"**{verdict.word.capitalize()}:** {_code(verdict.trace)}", ""]
        if verdict.refusal:
            lines.append(f"- {_code(verdict.refusal)}")
        failures, more = _first(verdict.failures, "failure")
        for failure in failures:
            lines.append(f"- ❌ {_code(failure.message)}")
            lines += (f"  - {_code(detail)}" for detail in failure.details)
        lines += (f"- {line}" for line in more)
        lines += (f"- Note: {_code(note)}" for note in _notes(verdict))
        if passed := [outcome for outcome in verdict.outcomes if outcome.passed]:
            lines += ["", f"<details><summary>{counted(len(passed), 'check')} passed</summary>", ""]
            lines += [*(f"- {_code(outcome.message)}" for outcome in passed), "", "</details>"]
    for source in sources:
        lines += ["", _code(source)]
    return "\n".join(lines) + "\n"


def _escaped(text: str, also: str = "") -> str:
    return "".join(f"%{ord(c):02X}" if c in "%\r\n" + also else c for c in text)


def as_annotations(verdicts: Sequence[Verdict], workspace: Path) -> Iterator[str]:
    for failure in [failure for verdict in verdicts for failure in verdict.failures][:MOST_LISTED]:
        properties = {"title": f"vk-trace: {printable(failure.name)}"}
        if failure.place and failure.place.file and failure.place.line:
            file = Path(failure.place.file)
            shown = file.relative_to(workspace) if file.is_relative_to(workspace) else file
            properties = {"file": printable(shown), "line": str(failure.place.line)} | properties
        listed = ",".join(f"{key}={_escaped(value, ':,')}" for key, value in properties.items())
        yield f"::error {listed}::" + _escaped("\n".join(_lines(failure)))
