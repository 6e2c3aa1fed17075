"""How far above its baseline a metric may go. docs/ci.md gives these figures to users."""

from __future__ import annotations

from typing import NamedTuple

from vk_trace.gate.config import Config
from vk_trace.gate.figures import Figures
from vk_trace.model.metrics import GROWTH_COLUMNS, amount_text, is_bytes, is_host_metric

SPREADS = 2  # three runs show only part of what twenty will do

_FEW, _FEW_BYTES, _FEW_HOST_BYTES, _FEW_HOST_BYTES_PER_FRAME = 2, 64 << 10, 8 << 10, 16

# For a program whose objects in flight follow the clock, as a browser's do.
_VARYING_COUNT, _VARYING_TYPE, _VARYING_FEW, _VARYING_GROWTH = 0.15, 0.5, 8, 0.25


class Allowance(NamedTuple):
    amount: float
    reason: str


def allowance(metric: str, old: float, figures: Figures, config: Config) -> Allowance:
    tolerance = config.tolerances.get(metric, config.tolerance)
    amount, reason = tolerance.slack(old), tolerance.text(metric)
    if metric in config.tolerances or not tolerance.share:
        return Allowance(amount, reason)
    if (least := _least(metric, old, figures.varies)) > amount:
        amount, reason = least, amount_text(metric, least)
    if spread := SPREADS * figures.spread.get(metric, 0):
        amount += spread
        reason += f" + {amount_text(metric, spread)} for the spread of its runs"
    return Allowance(amount, reason)


def _least(metric: str, old: float, varies: bool) -> float:
    if metric.startswith("leaks.") or metric == "device.failed_allocations":
        return 0
    if metric in GROWTH_COLUMNS:
        few = _FEW_HOST_BYTES_PER_FRAME if is_host_metric(metric) else 0
        return max(few, old * _VARYING_GROWTH * varies)
    if is_bytes(metric):
        return _FEW_HOST_BYTES if is_host_metric(metric) else _FEW_BYTES
    if not varies:
        return _FEW
    if metric.startswith("objects.Vk"):
        return max(_VARYING_FEW, round(old * _VARYING_TYPE))
    return max(_FEW, round(old * _VARYING_COUNT))
