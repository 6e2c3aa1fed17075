"""Phrases that findings, reports and the gate share."""

import os
import re
import signal
import string
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

from vk_trace.basics.text import counted, excerpt, size_text
from vk_trace.growth.rises import UNOWNED
from vk_trace.store.looks import Look
from vk_trace.store.metrics import is_bytes
from vk_trace.trace import Leak, Violation

MOST_TYPES = 3
MOST_NAMES, LONGEST_NAME = 3, 60

_NOUNS = {"VkDeviceMemory": "allocation", UNOWNED: UNOWNED.removesuffix("s")}


def noun(kind: str) -> str:
    """VkCommandBuffer is a command buffer."""
    words = re.findall("[A-Z][a-z]+", kind.removeprefix("Vk"))
    return _NOUNS.get(kind) or " ".join(words).lower() or kind


def objects_text(counts: Counter[str], sizes: Mapping[str, int], adjective: str = "") -> str:
    """As in `3 more images, 3 more image views and 2 other objects`. The heaviest type is first."""
    ranked = [(kind, count) for kind, count in counts.most_common() if count]
    ranked.sort(key=lambda pair: -sizes.get(pair[0], 0))
    shown = ranked if len(ranked) <= MOST_TYPES + 1 else ranked[:MOST_TYPES]
    parts = [counted(count, f"{adjective} {noun(kind)}".strip()) for kind, count in shown]
    rest = sum(count for _, count in ranked[len(shown) :])
    return listing(parts + [counted(rest, "other object")] * bool(rest))


def listing(parts: Sequence[str], more: int = 0) -> str:
    """`more` counts those that are left out."""
    parts = [*parts, f"{more:,} more"] if more > 0 else parts
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def names_text(names: Collection[str]) -> list[str]:
    shown = [excerpt(name, LONGEST_NAME) for name in islice(names, MOST_NAMES)]
    return [f"named {listing(shown, len(names) - len(shown))}"] if names else []


def looks_text(looks: Collection[Look]) -> str:
    """What they have in common: the start of their names, and their shape or size."""
    names = {look.name or "" for look in looks}
    start = os.path.commonprefix(list(names))  # noqa: RUF071
    if len(names) > 1 and (start := start.rstrip(string.digits)):
        start += "…"
    parts = [f"named {excerpt(start, LONGEST_NAME)}"] * bool(start)
    if shape := _only({look.shape for look in looks}):
        parts.append(f"{extent_text(*shape[1:4])} {shape[0]}")
    elif size := _only({look.size for look in looks}):
        parts.append(f"{size_text(size)} each")
    return ", ".join(parts)


def _only(values: set[Any]) -> Any:
    return next(iter(values)) if len(values) == 1 else None


def extent_text(width: int, height: int, depth: int | None) -> str:
    return " × ".join(map(str, (width, height, depth)[: 2 + ((depth or 1) > 1)]))  # noqa: RUF001


def frames_text(first: int, last: int) -> str:
    return f"in frame {first:,}" if first == last else f"in frames {first:,} to {last:,}"


def times_text(count: int, frame: int) -> str:
    return f"{count:,} times, first " * (count > 1) + frames_text(frame, frame)


def signal_name(number: int) -> str:
    return signal.Signals(number).name if number in list(signal.Signals) else f"signal {number}"


def ending_text(info: Mapping[str, Any]) -> str:
    """Of a process that did not get through `exit`, from its row of `trace`."""
    if info["signal"]:
        return f"the app was ended by {signal_name(info['signal'])}"
    if info["exit_status"] is not None:
        return f"the app called _exit({info['exit_status']})"
    return "the app crashed, was killed or called _exit"


def sanitize_hint(info: Mapping[str, Any]) -> str:
    """A further sentence for a crash or a lost device."""
    if info["sanitize"] == "on":
        return ""
    return " Run it with --sanitize to catch memory that is freed or overwritten in use."


def how_often(violation: Violation) -> str:
    return times_text(violation.count, violation.frame)


def leak_amounts(leak: Leak) -> str:
    sizes = {"device": leak.bytes, "bound": leak.bound_bytes, "host": leak.host_bytes}
    parts = (f"{size_text(size)} {word}" for word, size in sizes.items() if size)
    return ", ".join([counted(leak.count, "object"), *parts])


def amount_text(name: str, value: float) -> str:
    """A metric's value for people."""
    return size_text(value) if is_bytes(name) else f"{round(value, 4):,.12g}"


def seconds_text(nanoseconds: int) -> str:
    return f"{nanoseconds / 1e9:.3f}s"
