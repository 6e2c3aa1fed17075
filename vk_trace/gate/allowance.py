"""How far above its baseline a metric may go. docs/ci.md gives these figures to users."""

from typing import NamedTuple

from vk_trace.analysis.phrases import amount_text
from vk_trace.gate.config import Config
from vk_trace.gate.figures import Figures, by_offence
from vk_trace.gate.known import ANY_SUBJECT, Offence
from vk_trace.store.metrics import GROWTH_COLUMNS, WASTE, is_bytes, is_host_metric

SPREADS = 2  # three runs show only part of what twenty will do

_FEW, _FEW_BYTES, _FEW_HOST_BYTES, _FEW_HOST_BYTES_PER_FRAME = 2, 64 << 10, 8 << 10, 16
_LITTLE_WASTE = 1 << 20

# For a program whose objects in flight follow the clock, as a browser's do.
_VARYING_COUNT, _VARYING_TYPE, _VARYING_FEW, _VARYING_GROWTH = 0.15, 0.5, 16, 0.25


class Allowance(NamedTuple):
    amount: float
    reason: str


def is_exact(metric: str, config: Config) -> bool:
    return metric in config.tolerances or not config.tolerance.share


def allowance(metric: str, old: float, figures: Figures, config: Config) -> Allowance:
    tolerance = config.tolerances.get(metric, config.tolerance)
    amount, reason = tolerance.slack(old), tolerance.text(metric)
    if is_exact(metric, config):
        return Allowance(amount, reason)
    if (least := _least(metric, old, figures.varies)) > amount:
        amount, reason = least, amount_text(metric, least)
    if spread := SPREADS * figures.spread.get(metric, 0):
        amount += spread
        reason += f" + {amount_text(metric, spread)} for the spread of its runs"
    return Allowance(amount, reason)


def allowed_offences(figures: Figures, frames: int) -> dict[Offence, float]:
    """How many times each. A leak has slack only where the baseline's runs differed in it."""
    longer = max(frames / (figures.frames.longest or frames or 1), 1)
    subjects, spreads = by_offence(figures.subjects), by_offence(figures.leak_spread)
    parts: dict[tuple[str, str], list[Offence]] = {}
    for offence in subjects:
        parts.setdefault((offence.rule, offence.site), []).append(offence)
    allowed = {}
    for rule, sites in figures.violations.items():
        for site, total in sites.items():
            offences = parts.get((rule, site)) or [Offence(rule, site, ANY_SUBJECT)]
            for offence in offences if total else ():
                count = total if len(offences) == 1 else subjects[offence]
                spread = spreads.get(offence, 0)
                allowed[offence] = round((count + SPREADS * spread) * longer) if spread else count
    return allowed


def _least(metric: str, old: float, varies: bool) -> float:
    if metric.startswith("leaks.") or metric == "device.failed_allocations":
        return 0
    if metric in GROWTH_COLUMNS:
        few = _FEW_HOST_BYTES_PER_FRAME if is_host_metric(metric) else 0
        return max(few, old * _VARYING_GROWTH * varies)
    if metric == WASTE:
        return _LITTLE_WASTE
    if is_bytes(metric):
        return _FEW_HOST_BYTES if is_host_metric(metric) else _FEW_BYTES
    if not varies:
        return _FEW
    if metric.startswith("objects.Vk"):
        return max(_VARYING_FEW, round(old * _VARYING_TYPE))
    return max(_FEW, round(old * _VARYING_COUNT))
