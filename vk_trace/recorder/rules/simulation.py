"""Rules that only a profile's simulation of non-coherent memory can check."""

from typing import Final

from vk_trace.built import records
from vk_trace.recorder.model.events import NeverInvalidated
from vk_trace.recorder.rules.api import rule

_EVIDENCE: Final = {
    records.READBACK_READ: "and the host touched a page of them without changing it",
    records.READBACK_TOUCHED: "though the host uses their page and nothing copies from the buffer",
    records.READBACK_READY: "before the app ended abruptly",
}


@rule(
    "never-invalidated",
    NeverInvalidated,
    severity="warning",
    advice="If the host reads them, it gets old data. Call vkInvalidateMappedMemoryRanges on "
    "them after the wait and before the read.",
)
def never_invalidated(stale: NeverInvalidated) -> str:
    """Under a profile: what the device wrote for the host never reached the mapping."""
    place = f"bytes {stale.offset} to {stale.offset + stale.size} of {stale.memory}"
    return (
        f"the device's writes to {place} (under {stale.about}) were never invalidated, "
        f"{_EVIDENCE[stale.sign]}"
    )
