"""Rules on mapped pointers, which need the setting `sanitize`."""

from vk_trace.recorder.model.events import Stray
from vk_trace.recorder.rules.api import rule


def _access(stray: Stray) -> str:
    start, end = stray.offset, stray.offset + stray.size
    where = f"at offset {start:,}" if stray.size == 1 else f"bytes {start:,} to {end:,}"
    under = f" (under {stray.about})" if stray.about else ""
    return f"the host {stray.access} {where} of {stray.memory}{under}"


@rule(
    "map-out-of-bounds",
    Stray,
    advice="Map all that you touch. The pointer already includes the mapping's offset.",
)
def out_of_bounds(stray: Stray) -> str | None:
    """Under `sanitize`: the host reads or writes outside the mapped range."""
    view = stray.view
    if view.ended_by:
        return None
    mapping = "its mapping" if stray.is_caught else "the mapping made here"
    is_past_the_end = stray.offset >= stray.memory.size
    size = f", and the allocation ends at {stray.memory.size:,}" if is_past_the_end else ""
    return f"{_access(stray)}, but {mapping} is of bytes {view.start:,} to {view.end:,}{size}"


@rule(
    "map-stale-pointer",
    Stray,
    advice="Drop the pointer at the unmap or free. Mapping again may give another address.",
)
def stale_pointer(stray: Stray) -> str | None:
    """Under `sanitize`: the host reads or writes through a mapping that has ended."""
    ended_by = stray.view.ended_by
    return f"{_access(stray)} after its {ended_by.command.name}" if ended_by else None
