"""A trace's figures, by site, in a small file to commit."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from vk_trace import trace as traces
from vk_trace.errors import VkTraceError, unknown
from vk_trace.gate.config import blaming
from vk_trace.gate.limits import limit_for, metric_named
from vk_trace.gate.usable import require_usable
from vk_trace.report.shares import Shares
from vk_trace.report.summary import driver_title
from vk_trace.text import read_text
from vk_trace.trace import Trace

FORMAT_KEY = "vk_trace_baseline"
FORMAT_VERSION = 1
MOST_SITES = 30  # for each metric


@dataclass(frozen=True)
class Baseline:
    driver: str
    host: str  # the setting
    profile: str
    metrics: dict[str, float]
    sites: dict[str, dict[str, float]]  # by metric: the largest sites' shares

    @classmethod
    def of(cls, trace: Trace) -> Baseline:
        shares, metrics, info = Shares(trace), trace.metrics, trace.info
        sites = {}
        for metric in filter(metrics.get, metrics):
            ranked = sorted(shares.of(metric).items(), key=lambda s: (-s[1].amount, s[0]))
            sites[metric] = {site: share.amount for site, share in ranked[:MOST_SITES]}
        return cls(driver_title(trace), info["host"], profile_of(trace), metrics, sites)

    def as_text(self) -> str:
        document = {FORMAT_KEY: FORMAT_VERSION, **asdict(self)}
        return json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False) + "\n"


def profile_of(trace: Trace) -> str:
    """Without its folder, which differs between machines."""
    return Path(trace.info["profile"] or "").name


def load_baseline(path: Path, allow_recovered: bool) -> Baseline:
    """From a baseline file or another trace."""
    if traces.is_trace(path):
        with traces.open(path) as trace:
            require_usable(trace, allow_recovered)
            return Baseline.of(trace)
    text = read_text(path)
    with blaming(f"{path} is not a baseline"):
        document = json.loads(text)
        if not isinstance(document, dict) or not isinstance(document.get(FORMAT_KEY), int):
            raise ValueError("make one with `vk-trace baseline`")
    if document.pop(FORMAT_KEY) > FORMAT_VERSION:
        raise VkTraceError(f"{path} is in a newer baseline format; upgrade vk-trace")
    with blaming(str(path)):
        return _from_document(document)


def _from_document(document: dict[str, Any]) -> Baseline:
    kinds = {"driver": str, "host": str, "profile": str, "metrics": dict, "sites": dict}
    for key in document.keys() - kinds.keys():
        raise ValueError(unknown("key", key, kinds))
    for key, kind in kinds.items():
        if not isinstance(document.get(key), kind):
            raise ValueError(f"{key} is missing or is not a {'text' if kind is str else 'table'}")
    if not document["metrics"]:
        raise ValueError("metrics is empty")

    def amount(key: str, metric: str, written: object) -> float:
        try:
            return limit_for(metric_named(metric), written)
        except ValueError as error:
            raise ValueError(f"{key}.{metric}: {error}") from None

    metrics = {metric_named(m): amount("metrics", m, v) for m, v in document["metrics"].items()}
    sites = {}
    for metric, shares in document["sites"].items():
        if not isinstance(shares, dict):
            raise ValueError(f"sites.{metric} is not a table")
        sites[metric] = {site: amount("sites", metric, value) for site, value in shares.items()}
    driver, host, profile = (document[key].strip() for key in ("driver", "host", "profile"))
    return Baseline(driver, host, profile, metrics, sites)
