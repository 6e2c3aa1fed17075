"""cffi modules, compiled ahead of time because parsing C would double the layer's start-up."""

import contextlib
import io
import re
from pathlib import Path

from cffi import FFI


def parsed(packed: list[Path], aligned: list[Path]) -> FFI:
    ffi = FFI()
    for header in [*packed, *aligned]:
        declarations = re.sub(r"(?m)^#.*$", "", header.read_text())
        ffi.cdef(declarations, packed=header in packed)
    return ffi


def write_bindings(path: Path, packed: list[Path], aligned: list[Path]) -> None:
    ffi = parsed(packed, aligned)
    ffi.set_source(path.stem, None)
    with contextlib.redirect_stdout(io.StringIO()):
        ffi.emit_python_code(str(path))
    path.with_suffix(".pyi").write_text("from typing import Any\n\nffi: Any\n")
