"""The reading end of the journal. Its layout is defined by the headers in layer/journal/."""

from vk_trace.built.journal_ffi import ffi

__all__ = ["C", "ffi"]

C = ffi.dlopen(None)  # only for the headers' constants
