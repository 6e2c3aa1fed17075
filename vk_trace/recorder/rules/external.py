"""Rules for importing and exporting memory."""

from vk_trace.basics.text import flag_words
from vk_trace.built.records import (
    EXTERNAL_ASK_FD,
    EXTERNAL_ASK_POINTER,
    EXTERNAL_EXPORT_FD,
    EXTERNAL_IMPORT_FD,
    EXTERNAL_IMPORT_POINTER,
)
from vk_trace.built.registry import HANDLE_TYPES
from vk_trace.recorder.model.events import Chain, External
from vk_trace.recorder.model.layout import by_name
from vk_trace.recorder.model.memory import HOST_POINTERS
from vk_trace.recorder.rules.api import Finding, rule

_TYPES = by_name(HANDLE_TYPES)
_FILES = _TYPES["OPAQUE_FD"] | _TYPES["DMA_BUF_EXT"]

_IMPORT_FD = "VUID-VkImportMemoryFdInfoKHR"
_IMPORT_POINTER = "VUID-VkImportMemoryHostPointerInfoEXT"
_ASK_FD = "VUID-vkGetMemoryFdPropertiesKHR"
_ASK_POINTER = "VUID-vkGetMemoryHostPointerPropertiesEXT"

# By step: the handle types that it takes, and the VUID that says so.
_ALLOWED = {
    EXTERNAL_IMPORT_FD: (_FILES, f"{_IMPORT_FD}-handleType-00669"),
    EXTERNAL_EXPORT_FD: (_FILES, "VUID-VkMemoryGetFdInfoKHR-handleType-00672"),
    EXTERNAL_ASK_FD: (~_TYPES["OPAQUE_FD"], f"{_ASK_FD}-handleType-00674"),
    EXTERNAL_IMPORT_POINTER: (HOST_POINTERS, f"{_IMPORT_POINTER}-handleType-01748"),
    EXTERNAL_ASK_POINTER: (HOST_POINTERS, f"{_ASK_POINTER}-handleType-01752"),
}
_NO_FD = {
    EXTERNAL_IMPORT_FD: f"{_IMPORT_FD}-handleType-00670",
    EXTERNAL_ASK_FD: f"{_ASK_FD}-fd-00673",
}
_NO_POINTER = {
    EXTERNAL_IMPORT_POINTER: f"{_IMPORT_POINTER}-pHostPointer-parameter",
    EXTERNAL_ASK_POINTER: f"{_ASK_POINTER}-pHostPointer-parameter",
}
_MISALIGNED = {
    EXTERNAL_IMPORT_POINTER: f"{_IMPORT_POINTER}-pHostPointer-01749",
    EXTERNAL_ASK_POINTER: f"{_ASK_POINTER}-pHostPointer-01753",
}


def handle_types_text(types: int) -> str:
    return flag_words(types, HANDLE_TYPES) or "no handle type"


def _not_aligned(call: External) -> str:
    return f"is not a multiple of minImportedHostPointerAlignment ({call.device.import_alignment})"


@rule(
    "import-multiple",
    Chain,
    vuid="VUID-VkMemoryAllocateInfo-None-06657",
    advice="Import one handle for each allocation.",
)
def import_multiple(call: Chain) -> str | None:
    """There is more than one import in the chain."""
    return f"vkAllocateMemory: pNext holds {call.imports} imports" if call.imports > 1 else None


@rule(
    "external-wrong-type",
    External,
    vuid=tuple(vuid for _, vuid in _ALLOWED.values()),
    advice="A descriptor is OPAQUE_FD or DMA_BUF, and a pointer one of the HOST types. "
    "An OPAQUE_FD has no properties to ask for: use the exporter's size and memory type.",
)
def wrong_type(call: External) -> Finding | None:
    """An import, an export or a query of a descriptor or pointer has the wrong handle type."""
    allowed, vuid = _ALLOWED[call.step]
    if call.handle_type & allowed and call.handle_type.bit_count() == 1:
        return None
    given = handle_types_text(call.handle_type)
    return Finding(f"{call.command}: handleType may not be {given} here", vuid=vuid)


@rule(
    "import-no-handle",
    External,
    vuid=(*_NO_FD.values(), *_NO_POINTER.values()),
    advice="Check the call that should have given it.",
)
def no_handle(call: External) -> Finding | None:
    """The descriptor to import is negative, or the pointer is NULL."""
    if call.step in _NO_FD and call.value < 0:
        return Finding(f"{call.command}: fd is {call.value}", vuid=_NO_FD[call.step])
    if call.step in _NO_POINTER and not call.value:
        return Finding(f"{call.command}: pHostPointer is NULL", vuid=_NO_POINTER[call.step])
    return None


@rule(
    "import-pointer-alignment",
    External,
    vuid=tuple(_MISALIGNED.values()),
    advice="Round the pointer down, and bind the resource at the difference.",
)
def pointer_alignment(call: External) -> Finding | None:
    """A host pointer is not a multiple of minImportedHostPointerAlignment."""
    if call.step not in _MISALIGNED or call.value % call.device.import_alignment == 0:
        return None
    return Finding(
        f"{call.command}: pHostPointer {call.value % (1 << 64):#x} {_not_aligned(call)}",
        vuid=_MISALIGNED[call.step],
    )


@rule(
    "import-size-alignment",
    External,
    vuid="VUID-VkMemoryAllocateInfo-allocationSize-01745",
    advice="Round the size up, and make sure that the host's memory is as long.",
)
def size_alignment(call: External) -> str | None:
    """The size imported from a host pointer is not a multiple of that alignment."""
    memory, unit = call.memory, call.device.import_alignment
    if call.step == EXTERNAL_IMPORT_POINTER and memory and memory.size % unit:
        return f"vkAllocateMemory: allocationSize {memory.size} {_not_aligned(call)}"
    return None


@rule(
    "import-type-bits",
    External,
    vuid="VUID-VkMemoryAllocateInfo-memoryTypeIndex-01744",
    advice="Choose a type that is in both the pointer's and the resource's memoryTypeBits.",
)
def type_bits(call: External) -> str | None:
    """The memory type is not among those that the app has just been told for this pointer."""
    kind = call.memory.memory_type if call.memory else None
    bits = call.device.pointer_types.get((call.handle_type, call.value))
    if kind and bits is not None and not bits >> kind.index & 1:
        return f"vkAllocateMemory: {kind} is not in the host pointer's memoryTypeBits ({bits:#x})"
    return None


@rule(
    "export-not-declared",
    External,
    vuid="VUID-VkMemoryGetFdInfoKHR-handleType-00671",
    advice="Name the type in VkExportMemoryAllocateInfo when you allocate.",
)
def not_declared(call: External) -> str | None:
    """Memory is exported as a handle type that it was not allocated for."""
    memory = call.memory
    if call.step != EXTERNAL_EXPORT_FD or not memory:
        return None
    if not call.handle_type & ~memory.chain.export_types:
        return None
    return (
        f"{call.command} as {handle_types_text(call.handle_type)}: "
        f"{memory} was allocated to export {handle_types_text(memory.chain.export_types)}"
    )
