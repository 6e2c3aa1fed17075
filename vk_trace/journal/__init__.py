"""The reading end of the journal. Its layout is defined by the headers in layer/journal/."""

from __future__ import annotations

from vk_trace.built.journal_ffi import ffi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["C", "ffi", "view"]

C = ffi.dlopen(None)  # only for the headers' constants


def view(pointer_type: str, raw: bytes) -> Any:
    """The fields of a struct that a handler was given as bytes."""
    return ffi.from_buffer(pointer_type, raw)
