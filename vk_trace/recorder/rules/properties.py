"""Rules for what the driver reports about its memory. Profiles are held to them too."""

from vk_trace.built.records import MAX_HEAPS, MAX_TYPES
from vk_trace.recorder.model.events import Budget, Committed, Mapped, Properties
from vk_trace.recorder.model.layout import (
    AMD_BITS,
    DEVICE_COHERENT,
    DEVICE_LOCAL,
    HOST_CACHED,
    HOST_COHERENT,
    HOST_VISIBLE,
    LAZILY_ALLOCATED,
    PROPERTY_BITS,
    PROTECTED,
    RDMA_CAPABLE,
    must_precede,
)
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.recorder.rules.callbacks import REPORT_IT

_COHERENT = HOST_VISIBLE | HOST_COHERENT
_HOST_SETS = (0, _COHERENT, HOST_VISIBLE | HOST_CACHED, _COHERENT | HOST_CACHED)
_AMD_BASES = (
    _COHERENT,
    _COHERENT | HOST_CACHED,
    DEVICE_LOCAL,
    DEVICE_LOCAL | _COHERENT,
    DEVICE_LOCAL | _COHERENT | HOST_CACHED,
)
ALLOWED_FLAG_SETS = frozenset(
    [host | local for host in _HOST_SETS for local in (0, DEVICE_LOCAL)]
    + [base | amd for base in _AMD_BASES for amd in (DEVICE_COHERENT, AMD_BITS)]
    + [PROTECTED, DEVICE_LOCAL | PROTECTED]
    + [DEVICE_LOCAL | LAZILY_ALLOCATED, DEVICE_LOCAL | RDMA_CAPABLE]
)
_KNOWN_BITS = sum(PROPERTY_BITS.values())


@rule("props-limits", Properties, blame="driver", advice=REPORT_IT)
def limits(properties: Properties) -> str | None:
    """There are over 32 types or 16 heaps, or a heap index is out of range."""
    layout = properties.layout
    if layout.type_count > MAX_TYPES:
        return f"{layout.type_count} memory types are more than the {MAX_TYPES} allowed"
    if layout.heap_count > MAX_HEAPS:
        return f"{layout.heap_count} heaps are more than the {MAX_HEAPS} allowed"
    for kind in layout.types:
        if not layout.heap_of(kind):
            return f"{kind} names heap {kind.heap_index}, but there are {layout.heap_count}"
    return None


@rule("props-required-type", Properties, blame="driver", advice=REPORT_IT)
def required_type(properties: Properties) -> str | None:
    """There is no device-local heap or type, no visible and coherent type, or no device-coherent
    type with that feature on."""
    layout = properties.layout
    if not any(heap.flags & DEVICE_LOCAL for heap in layout.heaps):
        return "no heap is device-local"
    required = {DEVICE_LOCAL: "device-local", _COHERENT: "both host-visible and host-coherent"}
    if properties.device_coherent:
        required[DEVICE_COHERENT] = "device-coherent, though deviceCoherentMemory is on"
    for flags, words in required.items():
        if not any(kind.flags & flags == flags for kind in layout.types):
            return f"no memory type is {words}"
    return None


@rule("props-flag-set", Properties, blame="driver", advice=REPORT_IT)
def flag_set(properties: Properties) -> str | Finding | None:
    """A type's flags are none of the 22 allowed sets. Unknown bits are only a warning."""
    odd = [kind for kind in properties.layout.types if kind.flags not in ALLOWED_FLAG_SETS]
    for kind in odd:
        if not kind.flags & ~_KNOWN_BITS:
            return f"{kind} is not a combination that the specification allows"
    if odd:
        return Finding(f"{odd[0]} has flags that this layer does not know", severity="warning")
    return None


@rule("props-local-mismatch", Properties, blame="driver", advice=REPORT_IT)
def local_mismatch(properties: Properties) -> str | None:
    """A type and its heap disagree on being device-local."""
    for kind in properties.layout.types:
        heap = properties.layout.heap_of(kind)
        if heap and (heap.flags ^ kind.flags) & DEVICE_LOCAL:
            return f"{kind} and its heap {heap.index} disagree on being device-local"
    return None


@rule("props-order", Properties, blame="driver", advice=REPORT_IT)
def order(properties: Properties) -> str | None:
    """A type comes after a strict superset of its flags, or after an AMD coherent or uncached
    type while not being one."""
    types = properties.layout.types
    for later in types:
        for earlier in types[: later.index]:
            if must_precede(later.flags, earlier.flags):
                return f"{later} must come before {earlier}"
    return None


@rule("budget-invalid", Budget, blame="driver", advice=REPORT_IT)
def budget_invalid(report: Budget) -> str | None:
    """A budget is 0 or above its heap's size, or is set past the last heap."""
    for heap, budget in enumerate(report.budgets):
        if heap >= len(report.sizes):
            if budget:
                return f"heap {heap} does not exist but has a budget of {budget} bytes"
        elif not 0 < budget <= report.sizes[heap]:
            return f"heap {heap} of {report.sizes[heap]} bytes has a budget of {budget}"
    return None


@rule("map-result-misaligned", Mapped, blame="driver", advice=REPORT_IT)
def result_misaligned(mapped: Mapped) -> str | None:
    """The mapped pointer minus the offset is not a multiple of minMemoryMapAlignment."""
    alignment = mapped.memory.device.map_alignment
    if (mapped.address - mapped.offset) % alignment == 0:
        return None
    return (
        f"{mapped}: {mapped.address:#x} minus offset {mapped.offset} "
        f"is not a multiple of minMemoryMapAlignment ({alignment})"
    )


@rule("commitment-invalid", Committed, blame="driver", severity="warning", advice=REPORT_IT)
def commitment_invalid(answer: Committed) -> str | None:
    """A commitment fell, or exceeds the allocation."""
    memory = answer.memory
    if answer.size > memory.size:
        return f"{answer}: {answer.size} bytes are more than the allocation's {memory.size}"
    if answer.size < memory.committed:
        return f"{answer}: it fell from {memory.committed} bytes to {answer.size}"
    return None
