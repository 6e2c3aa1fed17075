"""Rules that need the setting `sanitize`."""

from vk_trace.recorder.model.events import InUse, Stray
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.rules.api import Finding, rule

_WAIT = "Wait for that submit's fence or timeline value first, or put this off until you have."
_IN_USE = {
    "VkBuffer": "VUID-vkDestroyBuffer-buffer-00922",
    "VkImage": "VUID-vkDestroyImage-image-01000",
}


def _unfinished(call: InUse) -> str:
    batch = call.use.batch
    return f"a {batch.origin.command.name} of frame {batch.frame} that has not been waited for"


@rule("free-in-use", InUse, vuid="VUID-vkFreeMemory-memory-00677", advice=_WAIT)
def free_in_use(call: InUse) -> str | None:
    """Under `sanitize`: memory is freed while a submit that uses a buffer or image in it has not
    been waited for."""
    if not isinstance(call.object, Memory):
        return None
    return f"{call.object} is freed while {call.about} in it is used by {_unfinished(call)}"


@rule("destroy-in-use", InUse, vuid=tuple(_IN_USE.values()), advice=_WAIT)
def destroy_in_use(call: InUse) -> Finding | None:
    """Under `sanitize`: a buffer or image is destroyed while a submit that uses it has not been
    waited for."""
    if isinstance(call.object, Memory):
        return None
    message = f"{call.object} is destroyed while it is used by {_unfinished(call)}"
    return Finding(message, vuid=_IN_USE[call.object.type])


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
