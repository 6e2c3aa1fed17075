"""Rules on what work does with resources. Most need the setting `sanitize`."""

from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.use.events import ChangedInFlight, Found, InUse, Missing, Overwritten
from vk_trace.recorder.model.use.queues import GATED, HANDED_BACK, MAYBE_EMPTY
from vk_trace.recorder.model.use.uses import Use
from vk_trace.recorder.rules.api import Finding, rule

_WAIT = "Wait for that submit's fence or timeline value first, or put this off until you have."
_IN_USE = {
    "VkBuffer": "VUID-vkDestroyBuffer-buffer-00922",
    "VkImage": "VUID-vkDestroyImage-image-01000",
    "VkBufferView": "VUID-vkDestroyBufferView-bufferView-00936",
    "VkImageView": "VUID-vkDestroyImageView-imageView-01026",
    "VkFramebuffer": "VUID-vkDestroyFramebuffer-framebuffer-00892",
}
_NOT_EXECUTABLE = {
    "vkQueueSubmit": "VUID-vkQueueSubmit-pCommandBuffers-00070",
    "vkQueueSubmit2": "VUID-vkQueueSubmit2-commandBuffer-03874",
}

# By command: the VUID for what it reads and, if that differs, for what it writes.
_UNBOUND = {
    "vkCreateBufferView": ["VkBufferViewCreateInfo-buffer-00935"],
    "vkCreateImageView": ["VkImageViewCreateInfo-image-01020"],
    "vkUpdateDescriptorSets": ["VkWriteDescriptorSet-descriptorType-00329"],
    "vkCmdFillBuffer": ["vkCmdFillBuffer-dstBuffer-00031"],
    "vkCmdUpdateBuffer": ["vkCmdUpdateBuffer-dstBuffer-00035"],
    "vkCmdClearColorImage": ["vkCmdClearColorImage-image-00003"],
    "vkCmdClearDepthStencilImage": ["vkCmdClearDepthStencilImage-image-00010"],
    "vkCmdCopyQueryPoolResults": ["vkCmdCopyQueryPoolResults-dstBuffer-00826"],
    "vkCmdBindIndexBuffer": ["vkCmdBindIndexBuffer-buffer-08785"],
    "vkCmdBindVertexBuffers": ["vkCmdBindVertexBuffers-pBuffers-00628"],
    "vkCmdBindVertexBuffers2": ["vkCmdBindVertexBuffers2-pBuffers-03360"],
    "vkCmdDrawIndirect": ["vkCmdDrawIndirect-buffer-02708"],
    "vkCmdDrawIndexedIndirect": ["vkCmdDrawIndexedIndirect-buffer-02708"],
    "vkCmdDispatchIndirect": ["vkCmdDispatchIndirect-buffer-02708"],
    "vkCmdCopyBuffer": ["vkCmdCopyBuffer-srcBuffer-00119", "vkCmdCopyBuffer-dstBuffer-00121"],
    "vkCmdCopyBuffer2": ["VkCopyBufferInfo2-srcBuffer-00119", "VkCopyBufferInfo2-dstBuffer-00121"],
    "vkCmdCopyImage": ["vkCmdCopyImage-srcImage-07966", "vkCmdCopyImage-dstImage-07966"],
    "vkCmdBlitImage": ["vkCmdBlitImage-srcImage-00220", "vkCmdBlitImage-dstImage-00225"],
    "vkCmdResolveImage": ["vkCmdResolveImage-srcImage-00256", "vkCmdResolveImage-dstImage-00258"],
    "vkCmdCopyBufferToImage": [
        "vkCmdCopyBufferToImage-srcBuffer-00176",
        "vkCmdCopyBufferToImage-dstImage-07966",
    ],
    "vkCmdCopyImageToBuffer": [
        "vkCmdCopyImageToBuffer-srcImage-07966",
        "vkCmdCopyImageToBuffer-dstBuffer-00192",
    ],
}
_UNBOUND_IN_BARRIER = {
    "VkBuffer": "VUID-VkBufferMemoryBarrier-buffer-01931",
    "VkImage": "VUID-VkImageMemoryBarrier-image-01932",
}

_EXCUSED = {
    GATED: "The work was waiting for a later signal. If it is meant to see this write, give it a "
    "barrier from VK_ACCESS_HOST_WRITE_BIT: a semaphore does not make the write visible.",
    HANDED_BACK: "That frame's image had been acquired again, but a driver may return it before "
    "the frame is done. Wait for the submit's fence, or for the acquire's.",
    MAYBE_EMPTY: "That command reads these bytes unless a count in a buffer is 0, or a condition "
    "skips it. If it does read them, wait for that submit first.",
}


# ---- Gone too early ----


def _unfinished(use: Use) -> str:
    batch = use.batch
    return f"a {batch.origin.command.name} of frame {batch.frame} that has not been waited for"


@rule("free-in-use", InUse, vuid="VUID-vkFreeMemory-memory-00677", advice=_WAIT)
def free_in_use(call: InUse) -> str | None:
    """Under `sanitize`: memory is freed while a submit that uses a buffer or image in it has not
    been waited for."""
    if not isinstance(call.object, Memory):
        return None
    return f"{call.object} is freed while {call.about} in it is used by {_unfinished(call.use)}"


@rule("destroy-in-use", InUse, vuid=tuple(_IN_USE.values()), advice=_WAIT)
def destroy_in_use(call: InUse) -> Finding | None:
    """Under `sanitize`: a buffer, image, view or framebuffer is destroyed while a submit that uses
    it has not been waited for."""
    item = call.object
    if item.type not in _IN_USE:
        return None
    what = f"{item}, a view of {call.about}," if call.about and call.about is not item else item
    message = f"{what} is destroyed while it is used by {_unfinished(call.use)}"
    return Finding(message, vuid=_IN_USE[item.type])


def _using(call: Missing) -> str:
    if call.used_by:
        return f"{call.command} runs a {call.used_by.command.name} that uses {call.object}"
    return f"{call.command} is given {call.object}"


def _unbound_vuid(call: Missing) -> str:
    command = call.origin.command.canonical
    if command == "vkCmdPipelineBarrier":
        return _UNBOUND_IN_BARRIER.get(call.object.type, "")
    vuids = _UNBOUND.get(command)
    return f"VUID-{vuids[-1 if call.is_written else 0]}" if vuids else ""


def _fate(item: Object, gone: Object) -> str:
    return "which is destroyed" if gone is item else f"whose memory, {gone}, is freed"


@rule(
    "use-after-free",
    Missing,
    vuid=tuple(_NOT_EXECUTABLE.values()),
    advice="Keep it until the last submit that uses it is done, or record the commands and write "
    "the descriptors anew without it.",
)
def use_after_free(call: Missing) -> Finding | None:
    """A resource that is destroyed, or whose memory is freed, gets a view or, under `sanitize`, is
    used by a command, a descriptor or a submit."""
    gone = call.gone
    if gone is None:
        return None
    vuid = "" if gone is call.object else _unbound_vuid(call)
    if call.used_by and call.was_stale:
        vuid = f"VUID-{call.used_by.command.canonical}-None-08114"
    elif call.used_by:
        vuid = _NOT_EXECUTABLE.get(call.origin.command.canonical, "")
    group = str(call.earlier.stack) if call.earlier else ""
    return Finding(f"{_using(call)}, {_fate(call.object, gone)}", vuid=vuid, group=group)


@rule(
    "use-unbound",
    Missing,
    vuid=(
        *(f"VUID-{vuid}" for vuids in _UNBOUND.values() for vuid in vuids),
        *_UNBOUND_IN_BARRIER.values(),
    ),
    advice="Bind memory to it first, and check that the bind succeeded.",
)
def use_unbound(call: Missing) -> Finding | None:
    """A buffer or image with no memory gets a view or, under `sanitize`, is used by a command or a
    descriptor."""
    if call.gone:
        return None
    where = " to the pages that it touches" if call.used_by else ""
    return Finding(f"{_using(call)}, which has no memory bound{where}", vuid=_unbound_vuid(call))


# ---- Wrong contents ----


def _bytes(found: Found) -> str:
    return f"bytes {found.start:,} to {found.end:,}"


@rule(
    "write-in-flight",
    ChangedInFlight,
    advice="Wait for that submit before you write these bytes again, or give each frame in flight "
    "bytes of its own.",
)
def write_in_flight(found: ChangedInFlight) -> Finding:
    """Under `sanitize`: the host changes bytes that a submit reads, before it has waited for it. A
    warning where the app has an excuse."""
    use = found.use
    message = (
        f"the host changed {found.about} within {_bytes(found)}, which a "
        f"{use.command.command.name} reads in {_unfinished(use)}"
    )
    advice = _EXCUSED.get(found.excuse, "")
    return Finding(message, advice=advice, severity="warning" if advice else "", group=advice)


@rule(
    "alias-overwritten",
    Overwritten,
    advice="Give the two different bytes while both are needed, or write the first anew before it "
    "is read.",
)
def alias_overwritten(found: Overwritten) -> Finding:
    """Under `sanitize`: a resource is read after another in the same bytes has overwritten it. A
    warning between buffers, which may share data on purpose, or if a command may be skipped."""
    reader, writer, write = found.about, found.loss.writer, found.loss.write
    assert reader
    part = f", in {_bytes(found)}," if reader.type == "VkBuffer" else ""
    message = (
        f"{reader} is read{part} by a {found.command} after {writer} overwrote it with a "
        f"{write.command.command.name}: the two share bytes of {found.memory}"
    )
    is_defined = reader.description.is_linear and writer.description.is_linear
    if is_assumed := found.use.is_assumed or write.is_assumed:
        message += ", unless a count of 0 or a condition skips one of the two commands"
    severity = "warning" if is_defined or is_assumed else "error"
    return Finding(message, severity=severity, group=f"{severity} {write.command.stack}")
