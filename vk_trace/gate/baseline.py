"""A trace's figures, by site, in a small file to commit."""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from vk_trace import trace as traces
from vk_trace.errors import VkTraceError, unknown
from vk_trace.gate.config import blaming
from vk_trace.gate.limits import metric_named
from vk_trace.gate.usable import require_usable
from vk_trace.growth import MIN_FRAMES
from vk_trace.model.metrics import GROWTH_COLUMNS, is_bytes
from vk_trace.profiles.load import BUILT_IN
from vk_trace.report.shares import Shares, violation_counts
from vk_trace.report.summary import driver_title
from vk_trace.text import read_text
from vk_trace.trace import Trace
from vk_trace.units import parse_amount

FORMAT_KEY = "vk_trace_baseline"
FORMAT_VERSION = 1
MOST_SITES = 20  # for each metric


@dataclass(frozen=True)
class Baseline:
    driver: str
    host: str  # the setting
    profile: str
    metrics: dict[str, float]
    sites: dict[str, dict[str, float]]  # by metric: the largest sites' shares
    violations: dict[str, dict[str, float]]  # by rule and site: how many times

    @classmethod
    def of(cls, trace: Trace) -> Baseline:
        shares, metrics, info = Shares(trace), trace.metrics, trace.info
        if trace.frame_count < MIN_FRAMES:
            metrics = {name: value for name, value in metrics.items() if name not in GROWTH_COLUMNS}
        sites = {}
        for metric in filter(metrics.get, metrics):
            ranked = sorted(shares.of(metric).items(), key=lambda s: (-s[1].amount, s[0]))
            sites[metric] = {site: share.amount for site, share in ranked[:MOST_SITES]}
        violations: dict[str, dict[str, float]] = {}
        for (rule, site), count in violation_counts(trace).items():
            violations.setdefault(rule, {})[site] = count
        return cls(driver_title(trace), info["host"], profile_of(trace), metrics, sites, violations)

    def could_hide(self, metric: str, site: str, amount: float) -> bool:
        """Whether a site may have had this much already, and been too small to list."""
        listed = self.sites.get(metric, {})
        return len(listed) >= MOST_SITES and site not in listed and amount <= min(listed.values())

    def as_text(self) -> str:
        document = {FORMAT_KEY: FORMAT_VERSION, **asdict(self)}
        return json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False) + "\n"


def profile_of(trace: Trace) -> str:
    """A file's name, without its folder, which differs between machines, and what it presented."""
    name = Path(trace.info["profile"] or "").name
    if not name or name.lower() in BUILT_IN:
        return name.lower()
    layout = trace.query(
        "SELECT DISTINCT rank() OVER (PARTITION BY id ORDER BY memory_type) - 1 AS memory_type, "
        "heap, size, memory_types.flags, atom_size FROM memory_types "
        "JOIN heaps USING (device_id, heap) JOIN devices ON id = device_id "
        "WHERE NOT added ORDER BY 1, 2, 3, 4, 5"
    )
    return f"{name} ({zlib.crc32(json.dumps(layout).encode()):08x})"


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
    kinds: dict[str, type] = dict.fromkeys(("driver", "host", "profile"), str) | dict.fromkeys(
        ("metrics", "sites", "violations"), dict
    )
    for key in document.keys() - kinds.keys():
        raise ValueError(unknown("key", key, kinds))
    for key, kind in kinds.items():
        if not isinstance(document.get(key), kind):
            raise ValueError(f"{key} is missing or is not a {'text' if kind is str else 'table'}")
    if not document["metrics"]:
        raise ValueError("metrics is empty")

    def amounts(where: str, table: object, is_size: Callable[[str], bool]) -> dict[str, float]:
        if not isinstance(table, dict):
            raise ValueError(f"{where} is not a table")
        found = {}
        for key, written in table.items():
            try:
                found[key] = parse_amount(written, is_bytes=is_size(key))
            except ValueError as error:
                raise ValueError(f"{where}.{key}: {error}") from None
        return found

    def by_site(key: str) -> dict[str, dict[str, float]]:
        return {n: amounts(f"{key}.{n}", t, lambda site: True) for n, t in document[key].items()}

    metrics = amounts("metrics", document["metrics"], is_bytes)
    metrics = {metric_named(name): value for name, value in metrics.items()}
    driver, host, profile = (document[key].strip() for key in ("driver", "host", "profile"))
    return Baseline(driver, host, profile, metrics, by_site("sites"), by_site("violations"))
