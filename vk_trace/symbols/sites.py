"""Which frames of a stack are the app's own, and how they are written."""

from __future__ import annotations

import os

_GLUE = ("libvulkan.so", "libVkLayer_", "libvulkan-1")
_RUNTIME = (
    "libc.so", "libc-2.", "ld-linux", "ld-2.", "libpthread", "libstdc++.so", "libgcc_s.so",
    "libasan.so", "libtsan.so",
)  # fmt: skip
_START_UP = ("_start", "std::rt::", "std::sys::", "std::panic", "core::ops::function::")
_NOT_THE_USERS = (
    "/usr/include/",
    "/usr/lib/",
    "/rustc/",
    "/.cargo/",
    "/vulkan/vulkan",
    "vk_mem_alloc",
)

SEPARATOR = " < "


class Frame:
    def __init__(
        self, function: str | None, file: str | None, line: int | None, module: str, offset: int
    ) -> None:
        self.function = function
        self.file = file
        self.line = line
        self.module = module
        self.offset = offset

    @property
    def name(self) -> str:
        return self.function or f"{os.path.basename(self.module) or '?'}+{self.offset:#x}"

    def __str__(self) -> str:
        if self.file:
            line = f":{self.line}" if self.line else ""
            return f"{self.name} ({os.path.basename(self.file)}{line})"
        return f"{self.name} ({os.path.basename(self.module)})" if self.function else self.name


def is_glue(module: str) -> bool:
    """The loader or a layer."""
    return os.path.basename(module).startswith(_GLUE)


def is_runtime(module: str) -> bool:
    return os.path.basename(module).startswith(_RUNTIME)


def own_frames(frames: list[Frame]) -> list[Frame]:
    own: list[Frame] = []
    for frame in frames:
        name = frame.function or ""
        if is_runtime(frame.module) and own:
            break  # only start-up code, or a caller such as exit or qsort, lies beyond
        if not (is_glue(frame.module) or is_runtime(frame.module) or name.startswith(_START_UP)):
            own.append(frame)
    return own


def site_of(own: list[Frame]) -> str | None:
    return SEPARATOR.join(frame.name for frame in own) or None


def frame_to_show(own: list[Frame]) -> Frame | None:
    """Past wrappers such as vulkan.hpp, VMA or a Rust crate, to the line that the user wrote."""
    users = (f for f in own if f.file and not any(part in f.file for part in _NOT_THE_USERS))
    return next(users, own[0] if own else None)


def in_brief(
    frames: list[Frame], layer: str | None
) -> tuple[str | None, str | None, str | None, int | None]:
    """A stack's site, location, file and line. A layer's own call goes by the layer's name."""
    if layer:
        return layer, f"{layer} ({frames[0].name})" if frames else layer, None, None
    own = own_frames(frames)
    shown = frame_to_show(own)
    return (site_of(own), str(shown), shown.file, shown.line) if shown else (None,) * 4
