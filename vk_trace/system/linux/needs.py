"""What vk-trace needs of Linux, and whether this machine has it."""

import ctypes
import os
import sys
from collections.abc import Iterator

from vk_trace.system.linux import built, registration


def _glibc() -> tuple[int, ...]:
    try:
        name = os.confstr("CS_GNU_LIBC_VERSION") or ""
        return tuple(map(int, name.removeprefix("glibc ").split(".")[:2]))
    except ValueError as error:
        raise OSError from error


def _loader() -> tuple[int, ...]:
    loader, version = ctypes.CDLL("libvulkan.so.1"), ctypes.c_uint32(1 << 22)
    if hasattr(loader, "vkEnumerateInstanceVersion"):  # since 1.1
        loader.vkEnumerateInstanceVersion(ctypes.byref(version))
    return version.value >> 22 & 0x7F, version.value >> 12 & 0x3FF, version.value & 0xFFF


# Each has the fields of a `Minimum` of cli/doctor.py.
MINIMUMS = (
    (
        "glibc", (2, 34), "The wheels need it, as does an app whose `main` ends in `pthread_exit`.",
        _glibc, "The C library is another, such as musl.",
    ),
    (
        "loader", (1, 2, 162), "The oldest Vulkan loader that has been tried.",
        _loader, "libvulkan.so.1 is missing. Nothing can run: install libvulkan1.",
    ),
)  # fmt: skip


def examine() -> Iterator[tuple[str, str, str]]:
    """Each has the fields of a `Check`."""
    yield "symboliser", *_symboliser()
    yield "libpython", *_libpython()
    yield "manifest", *_manifest()


def _symboliser() -> tuple[str, str]:
    try:
        ctypes.CDLL("libdw.so.1")
    except OSError:
        return "warning", "libdw.so.1 is missing. Stacks will have no names: install libdw1."
    return "ok", "libdw.so.1"


def _libpython() -> tuple[str, str]:
    if library := built.find_libpython():
        return "ok", library
    advice = f"install libpython3.{sys.version_info.minor}."
    return "warning", f"This Python has no shared library, so a worker process records: {advice}"


def _manifest() -> tuple[str, str]:
    manifest, _, link, note = registration.installed_files()
    advice = "run `vk-trace install`."
    if not manifest.exists():
        return "ok", "not registered; `run` and `env` work without `install`"
    if not link.exists():
        return "failed", f"{manifest} leads nowhere: {advice}"
    if link.resolve() != built.library_path():
        return "warning", f"{manifest} is for another copy, {link.resolve()}: {advice}"
    if not note.exists() or note.read_bytes() != registration.python_note():
        return "warning", f"{manifest} is for another Python: {advice}"
    return "ok", str(manifest)
