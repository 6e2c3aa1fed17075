"""Words that several kinds of report share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from vk_trace.analysis.findings.finding import Finding
from vk_trace.analysis.summary import Layer
from vk_trace.basics.text import counted, size_text


def detail_text(info: Mapping[str, object]) -> str:
    """What follows the count of events."""
    return ", in summary" if info["detail"] == "summary" else ""


def rest_text(findings: Sequence[Finding]) -> str:
    """As in `12 more findings (2 errors, 10 notes)`."""
    counts = Counter(finding.severity for finding in findings)
    kinds = ", ".join(counted(count, severity) for severity, count in counts.items())
    return f"{counted(len(findings), 'more finding')} ({kinds})"


def heap_line(heap: dict[str, Any]) -> str:
    flags = f" ({heap['flags']})" if heap["flags"] else ""
    return f"heap {heap['heap']}: {size_text(heap['peak'])} of {size_text(heap['size'])}{flags}"


def occupied_text(heap: Mapping[str, int]) -> str:
    return f"{size_text(heap['occupied'])} of {size_text(heap['allocated'])} occupied"


def sizes_text(sizes: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {size_text(size)}" for name, size in sizes.items())


def breaks_text(rules: Mapping[str, int]) -> str:
    return "breaks " + ", ".join(f"{rule} ({count:,})" for rule, count in rules.items())


def layer_line(layer: Layer) -> str:
    took = f"took {size_text(layer.bytes)} in {counted(layer.allocations, 'allocation')}"
    deeds = [took] * bool(layer.allocations)
    deeds += [breaks_text(layer.violations)] * bool(layer.violations)
    return f"{layer.name} {' and '.join(deeds) or f'is {layer.position} this layer'}"
