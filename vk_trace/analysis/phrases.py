"""Phrases that findings, reports and the gate share."""

import re
import signal
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from vk_trace.basics.text import counted, size_text
from vk_trace.growth.rises import UNOWNED
from vk_trace.store.metrics import is_bytes
from vk_trace.trace import Leak, Violation

MOST_TYPES = 3
LONGEST_NAMES = 100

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


def listing(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def names_text(names: Sequence[str | None]) -> list[str]:
    text = ", ".join(dict.fromkeys(n for some in names if some for n in some.split(",")))
    return [f"named {text[:LONGEST_NAMES]}{'…' * (len(text) > LONGEST_NAMES)}"] if text else []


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
    return (
        " Run it with --sanitize to catch memory that is freed in use, or a stray mapped pointer."
    )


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
