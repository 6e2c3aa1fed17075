"""Phrases that the terminal report, the page and the gate share."""

from __future__ import annotations

from vk_trace.text import counted, size_text
from vk_trace.trace import Leak, Violation


def how_often(violation: Violation) -> str:
    return f"{counted(violation.count, 'time')}, first in frame {violation.frame}"


def leak_amounts(leak: Leak) -> str:
    sizes = {"device": leak.bytes, "bound": leak.bound_bytes, "host": leak.host_bytes}
    parts = (f"{size_text(size)} {word}" for word, size in sizes.items() if size)
    return ", ".join([counted(leak.count, "object"), *parts])
