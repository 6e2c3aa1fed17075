"""The oldest versions that vk-trace works with."""

from __future__ import annotations

import ctypes
import os
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass

from vk_trace.store import OLDEST_SQLITE

Version = tuple[int, ...]


@dataclass(frozen=True)
class Minimum:
    subject: str
    oldest: Version
    reason: str
    find: Callable[[], Version]  # raises OSError if there is none
    if_missing: str = ""


def version_text(version: Version) -> str:
    return ".".join(map(str, version))


def _glibc() -> Version:
    try:
        name = os.confstr("CS_GNU_LIBC_VERSION") or ""
        return tuple(map(int, name.removeprefix("glibc ").split(".")[:2]))
    except ValueError as error:
        raise OSError from error


def _loader() -> Version:
    loader, version = ctypes.CDLL("libvulkan.so.1"), ctypes.c_uint32(1 << 22)
    if hasattr(loader, "vkEnumerateInstanceVersion"):  # since 1.1
        loader.vkEnumerateInstanceVersion(ctypes.byref(version))
    return version.value >> 22 & 0x7F, version.value >> 12 & 0x3FF, version.value & 0xFFF


MINIMUMS = (
    Minimum(
        "glibc", (2, 34), "The wheels need it, as does an app whose `main` ends in `pthread_exit`.",
        _glibc, "The C library is another, such as musl.",
    ),
    Minimum(
        "SQLite", OLDEST_SQLITE, "Python's own. Traces need `iif`, and 32,766 variables.",
        lambda: sqlite3.sqlite_version_info,
    ),
    Minimum(
        "loader", (1, 2, 162), "The oldest Vulkan loader that has been tried.",
        _loader, "libvulkan.so.1 is missing. Nothing can run: install libvulkan1.",
    ),
)  # fmt: skip
