"""Metric names, limits and tolerances as people write them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from vk_trace.analysis.phrases import amount_text
from vk_trace.basics.explaining import unknown
from vk_trace.basics.text import quoted
from vk_trace.basics.units import parse_amount
from vk_trace.built.registry import COMMANDS
from vk_trace.store.metrics import METRICS, is_bytes

_HEAP_METRIC = re.compile(r"heap\.(0|[1-9]\d?)\.peak_bytes")
_KNOWN = [name.replace(".N.", ".0.") for name in METRICS if ".TYPE." not in name]
_KNOWN += sorted({f"objects.{creates}.peak_count" for _, _, creates, *_ in COMMANDS if creates})
_SPELLINGS = {name.lower(): name for name in _KNOWN}


def metric_named(written: str) -> str:
    """Raises ValueError for a metric that does not exist."""
    name = written.strip().lower()
    if name not in _SPELLINGS and not _HEAP_METRIC.fullmatch(name):
        raise ValueError(unknown("metric", written.strip(), _KNOWN))
    return _SPELLINGS.get(name, name)


def limit_for(metric: str, written: object) -> float:
    return parse_amount(written, is_bytes=is_bytes(metric))


@dataclass(frozen=True)
class Tolerance:
    """How far above its baseline a metric may go: a share of it, or an amount."""

    share: float = 0
    amount: float = 0

    @classmethod
    def parse(cls, written: object, metric: str | None) -> Tolerance:
        """An amount needs a `metric` to give it a unit."""
        text = str(written).strip()
        if text.endswith("%"):
            return cls(share=parse_amount(text[:-1], is_bytes=False) / 100)
        amount = parse_amount(written, is_bytes=not metric or is_bytes(metric))
        if amount and not metric:
            raise ValueError(f"{quoted(text)} is ambiguous; write a percentage, such as 5%")
        return cls(amount=amount)

    def slack(self, baseline: float) -> float:
        return baseline * self.share + self.amount

    def text(self, metric: str) -> str:
        return amount_text(metric, self.amount) if self.amount else f"{self.share * 100:g}%"


DEFAULT_TOLERANCE = Tolerance(share=0.05)
