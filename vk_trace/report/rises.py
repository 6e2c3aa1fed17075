"""The rates of what keeps growing, by type and place. They add up to the growth metrics."""

from __future__ import annotations

from dataclasses import dataclass

from vk_trace.analysis.blame.places import BLOCKS, Place, Places
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.growth.rises import MEASURES


@dataclass
class Rise:
    """Per frame."""

    type: str
    place: Place
    objects: float = 0
    device_bytes: float = 0
    host_bytes: float = 0
    resource_bytes: float = 0


def find_rises(run: TracedRun, places: Places) -> list[Rise]:
    """The largest first."""
    rates: dict[tuple[str, Place], dict[str, float]] = {}
    for pile in run.piles:
        for stack in pile.stacks if pile.rate else ():
            key = pile.type, BLOCKS if pile.is_blocks else places[stack]
            rates.setdefault(key, dict.fromkeys(MEASURES, 0))[pile.measure] += pile.rate / len(
                pile.stacks
            )
    rises = [
        Rise(kind, place, **{measure: round(rate, 4) for measure, rate in by_measure.items()})
        for (kind, place), by_measure in rates.items()
    ]
    return sorted(
        rises,
        key=lambda r: (
            r.place is BLOCKS,
            -max(r.device_bytes, r.resource_bytes),
            -r.objects,
            -r.host_bytes,
            r.type,
        ),
    )
