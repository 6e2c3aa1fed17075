"""`diff --from --to`: what stayed and what went between two moments of one run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rich.text import Text

from vk_trace.analysis.findings.between import Between
from vk_trace.analysis.inventory.alive import take_inventory
from vk_trace.analysis.inventory.sums import BLOCK, holders_of
from vk_trace.analysis.moments import Moment
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import size_text
from vk_trace.report.layout import Lists, plain, sections
from vk_trace.report.snapshot import Totals, heading, holder_lines

_TITLES = {
    "allocated": "device memory",
    "occupied": "occupied",
    "objects": "objects",
    "host_bytes": "host memory",
}


class Interval:
    def __init__(self, run: TracedRun, first: Moment, second: Moment) -> None:
        if second.seq < first.seq:
            raise VkTraceError(f"{second} is before {first}: swap --from and --to")
        inventory = take_inventory(run, [first.seq, second.seq])
        between = Between(run, inventory, 0, 1)
        self._run, self._moments = run, (first, second)
        self._totals = [asdict(Totals.of(inventory.alive(stop))) for stop in (0, 1)]
        self._findings = between.findings()
        if first.seq == 0:  # since the start, everything is a gain
            for finding in self._findings:
                finding.severity = "note"
        self._stayed, self._went = (
            sorted(holders_of(run, tally), key=lambda holder: BLOCK in holder.counts)
            for tally in (between.stayed, between.went)
        )

    def as_json(self) -> dict[str, Any]:
        first, second = (
            asdict(m) | {"totals": t} for m, t in zip(self._moments, self._totals, strict=True)
        )
        return {
            "trace": self._run.info,
            "from": first,
            "to": second,
            "findings": [finding.as_json() for finding in self._findings],
            "stayed": [holder.as_json() for holder in self._stayed],
            "went": [holder.as_json() for holder in self._went],
        }

    def render(self, lists: Lists) -> Iterator[Text]:
        first, second = self._moments
        yield from heading(self._run, f"From {first} to {second}", first, second)
        if not self._findings:
            yield from (Text(), plain("No line has gained objects.", "bold"))
        yield from sections(
            {
                "Findings": lists.findings(self._findings),
                "In all": self._in_all(),
                "Stayed: made in between, and still alive": holder_lines(self._stayed, lists),
                "Went: alive before, and gone": holder_lines(self._went, lists),
            }
        )

    def _in_all(self) -> Iterator[Text]:
        before, after = self._totals
        for key, title in _TITLES.items():
            old, new = before[key], after[key]
            text = "{:,}".format if key == "objects" else size_text
            change = (
                f"{text(old)} -> {text(new)} ({'+' if new > old else '-'}{text(abs(new - old))})"
            )
            if old or new:
                yield plain(f"  {title:<14} {change if old != new else f'{text(old)}, as before'}")
