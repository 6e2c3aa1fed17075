"""The C libraries that the symboliser calls. Each is None where it is not installed."""

from typing import Any

from vk_trace.built.libdw_ffi import ffi

__all__ = ["cxx_runtime", "dw", "ffi", "libc"]


def _open(name: str | None, *prefixes: str) -> Any:
    """Looks all functions up now: later the app may be waiting with the loader's lock held."""
    try:
        library = ffi.dlopen(name, ffi.RTLD_NOW | ffi.RTLD_NODELETE)
        for function in dir(library):
            if function.startswith(prefixes):
                getattr(library, function)
    except (OSError, ffi.error):
        return None
    return library


dw = _open("libdw.so.1", "dw", "elf_", "gelf_")
cxx_runtime = _open("libstdc++.so.6", "__cxa_")
libc = _open(None, "free")
