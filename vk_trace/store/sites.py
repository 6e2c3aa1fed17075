"""Which frames of a stack are the app's own, and how they are written."""

import os

from vk_trace.basics.short_names import short_name

_GLUE = ("libvulkan.so", "libVkLayer_", "libvulkan-1")
_RUNTIME = (
    "libc.so", "libc-2.", "ld-linux", "ld-2.", "libpthread", "libstdc++.so", "libgcc_s.so",
    "libasan.so", "libtsan.so",
)  # fmt: skip
_INTERPRETER = ("python3", "libpython", "libffi", "_cffi_backend", "_ctypes")
_START_UP = ("_start", "std::rt::", "std::sys::", "std::panic", "core::ops::function::")
_NOT_THE_USERS = (
    "/usr/include/",
    "/usr/lib/",
    "/rustc/",
    "/.cargo/",
    "/vulkan/vulkan",
    "vk_mem_alloc",
)
# Installed packages and the standard library.
_PYTHONS_OWN = ("/site-packages/", "/dist-packages/", "/lib/python3", "<frozen ")

SEPARATOR = " < "
SCRIPT_MODULE = "python"  # what a script's frame has for a module


class Frame:
    symbol = 0  # its row in the trace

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

    @property
    def short_name(self) -> str:
        return short_name(self.function) if self.function else self.name

    @property
    def location(self) -> str:
        """With the name in full, for programs to read. People read `str`."""
        return self.name + self._where()

    def __str__(self) -> str:
        return self.short_name + self._where()

    def _where(self) -> str:
        if self.file:
            line = f":{self.line}" if self.line else ""
            return f" ({os.path.basename(self.file)}{line})"
        return f" ({os.path.basename(self.module)})" if self.function else ""


def is_glue(module: str) -> bool:
    """The loader or a layer."""
    return os.path.basename(module).startswith(_GLUE)


def is_runtime(module: str) -> bool:
    return os.path.basename(module).startswith(_RUNTIME)


def is_interpreter(frame: Frame) -> bool:
    """CPython, or what carries a call from it to C."""
    in_module = os.path.basename(frame.module).startswith(_INTERPRETER)
    return in_module or (frame.function or "").startswith(("Py_", "_Py", "PyObject_", "PyEval_"))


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
    """Stored baselines and suppressions know a lambda that gcc has inlined by its bare name."""
    return SEPARATOR.join(frame.name.rpartition("::<lambda>::")[2] for frame in own) or None


def is_packaged(file: str) -> bool:
    """Whether a source file is a system header or part of a known package."""
    return any(part in file for part in _NOT_THE_USERS)


def frame_to_show(own: list[Frame]) -> Frame | None:
    """Past wrappers such as vulkan.hpp, VMA or a Rust crate, to the line that the user wrote."""
    users = (f for f in own if f.file and not is_packaged(f.file))
    return next(users, own[0] if own else None)


def is_installed(path: str) -> bool:
    """Whether a Python file, or a library that came with one, is not the user's own."""
    return any(part in path for part in _PYTHONS_OWN)


def in_brief(
    native: list[Frame], script: list[Frame], layer: str | None
) -> tuple[str | None, str | None, str | None, int | None, str | None]:
    """The columns of `sites`. A layer's own call goes by the layer's name."""
    if layer:
        return layer, f"{layer} ({native[0].name})" if native else layer, None, None, None
    own = own_frames(native)
    compiled = frame_to_show(own)
    users = next((f for f in script if not is_installed(f.file or "")), None)
    # The user's own extension module is nearer to the call than their script is.
    if (
        compiled
        and compiled.file
        and not (is_installed(compiled.module) or is_interpreter(compiled))
    ):
        users = compiled
    shown = users or compiled or next(iter(script), None)
    if not shown:
        return None, None, None, None, None
    other = compiled.location if compiled and compiled is not shown else None
    return site_of(own), shown.location, shown.file, shown.line, other
