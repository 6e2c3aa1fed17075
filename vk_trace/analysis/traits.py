"""What a run is compared by, beside its metrics: its driver, its settings and its pace."""

import json
import zlib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from vk_trace.analysis.shares import TOTALS
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.store.metrics import GROWTH_COLUMNS
from vk_trace.store.terms import BUILT_IN_PROFILES
from vk_trace.trace import Trace

_STRETCHES = 8
_ONE_OFF = 2  # times the next busiest stretch


class Rate(NamedTuple):
    """What a total gains in a frame after warm-up."""

    least: float  # in its quietest stretch, which is all that a shorter run is sure to save
    mean: float


def driver_title(trace: Trace) -> str:
    """The names and versions of the drivers in a trace."""
    drivers = trace.query(
        "SELECT DISTINCT driver_name || ' ' || coalesce(nullif(driver_info, ''), driver_version) "
        "AS title FROM devices ORDER BY 1"
    )
    return ", ".join(driver["title"] for driver in drivers) or "the driver"


def plain_driver_title(trace: Trace) -> str:
    """What a format 1 baseline calls drivers that the instance was too old to ask for a name."""
    rows = trace.query("SELECT DISTINCT name || ' ' || driver_version AS t FROM devices ORDER BY 1")
    return ", ".join(row["t"] for row in rows)


def has_device(trace: Trace) -> bool:
    return bool(trace.query("SELECT 1 FROM devices"))


def has_failed_calls(trace: Trace) -> bool:
    return bool(trace.query("SELECT 1 FROM failed_calls LIMIT 1"))


def largest_block(run: TracedRun) -> int:
    return run.number("SELECT max(size) FROM device_allocations WHERE id IN blocks")


def objects_created(run: TracedRun) -> int:
    return run.number("SELECT total(copies) FROM objects")


def end_level(run: TracedRun, growth_metric: str) -> float:
    query = f"SELECT max({GROWTH_COLUMNS[growth_metric]}) FROM frames WHERE seq IN (?, ?)"
    return run.number(query, run.moments.before_teardown, run.moments.last)


def host_of(trace: Trace) -> str:
    """The settings that decide which host allocations a trace has."""
    info = trace.info
    host = str(info["host"])
    return f"{host} with loader" if info["loader"] == "on" and host != "off" else host


def profile_of(trace: Trace) -> str:
    """A file's name, without its folder, which differs between machines, and what it presented."""
    name = Path(trace.info["profile"] or "").name
    if not name or name.lower() in BUILT_IN_PROFILES:
        return name.lower()
    layout = trace.query(
        "SELECT DISTINCT rank() OVER (PARTITION BY id ORDER BY memory_type) - 1 AS memory_type, "
        "heap, size, memory_types.flags, atom_size FROM memory_types "
        "JOIN heaps USING (device_id, heap) JOIN devices ON id = device_id "
        "WHERE NOT added ORDER BY 1, 2, 3, 4, 5"
    )
    return f"{name} ({zlib.crc32(json.dumps(layout).encode()):08x})"


def rate_of(run: TracedRun, total: str) -> Rate:
    first, last = run.moments.settled_frame, run.frame_count - 1
    edges = sorted({first + (last - first) * n // _STRETCHES for n in range(_STRETCHES + 1)})
    seqs = run.rows(f"SELECT seq FROM frames WHERE frame IN {tuple(edges)} ORDER BY seq")
    sums = ", ".join(f"total(amount * (seq <= {seq}))" for (seq,) in seqs)
    (levels,) = run.rows(f"SELECT {sums} FROM ({TOTALS[total]})")
    lengths = [end - start for start, end in pairwise(edges)]
    rates = [(high - low) / n for (low, high), n in zip(pairwise(levels), lengths, strict=True)]
    usual = _ONE_OFF * sorted(rates)[-2:][0]  # a level that is loaded once does not come again
    gain = sum(min(rate, usual) * n for rate, n in zip(rates, lengths, strict=True))
    return Rate(round(min(rates), 4), round(gain / (last - first), 4))
