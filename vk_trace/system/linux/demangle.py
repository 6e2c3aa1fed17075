"""C++ and Rust names as their authors wrote them, without parameter lists."""

from typing import Any

from vk_trace.basics.text import from_app
from vk_trace.system.linux.libraries import cxx_runtime, ffi, libc

_RUST_HASH = len("17h0123456789abcdefE")


def demangle(symbol: str) -> str:
    # Compilers name their copies of a function `f.constprop.0` and the like.
    for suffix in (".llvm.", ".constprop", ".isra", ".part", ".cold", ".lto_priv", "@"):
        symbol = symbol.partition(suffix)[0]
    if symbol.startswith("_R"):
        return _rust(symbol)
    if symbol.startswith("_ZN") and symbol[-_RUST_HASH:].startswith("17h"):
        return _rust(symbol).rpartition("::h")[0] or symbol  # the hash changes with each build
    return _without_parameters(_cxx(symbol)) if symbol.startswith("_Z") else symbol


def _rust(symbol: str) -> str:
    from rust_demangler import demangle, rust_v0

    # Its own gives up at any lifetime, as in `dyn Fn(&T)`, and says so on stdout.
    rust_v0.Printer.print_lifetime_from_index = _any_lifetime
    try:
        return str(demangle(symbol))
    except Exception:  # it raises many kinds for names that it does not understand
        return symbol


def _any_lifetime(printer: Any, _index: int) -> None:
    printer.out += "'_"


def _cxx(symbol: str) -> str:
    name = cxx_runtime and cxx_runtime.__cxa_demangle(symbol.encode(), ffi.NULL, ffi.NULL, ffi.NULL)
    if not name:
        return symbol
    text = from_app(ffi.string(name))
    libc.free(name)
    return text


def _without_parameters(name: str) -> str:
    depth = 0
    for index in range(name.rfind(")"), 0, -1):
        depth += {")": 1, "(": -1}.get(name[index], 0)
        if depth == 0:
            return name[:index]
    return name
