"""What a frame's names say of it. Shipped binaries have no file names, so symbols count too."""

import os
import re
from functools import lru_cache

from vk_trace.store import sites
from vk_trace.store.sites import Frame

# Allocators, bindings and standard libraries: never the line to look at, if there is another.
_HELPER = re.compile(
    r"[<&\s]*(vma[A-Z]|Vma[A-Z]|vk[A-Z]|(vma|vk|std|__gnu_cxx|core|alloc|ash|erupt|vulkanalia"
    r"|vk_mem|gpu_alloc\w*|gpu_descriptor\w*)::)"
)
_LIBRARY_SYMBOL = re.compile(
    r"[<&\s]*(wgpu\w*|vulkano|dxvk|rx|angle|dawn|bgfx)::|wgpu[A-Z]|ImGui_Impl"
)
_LIBRARY_FOLDERS = ("/usr/lib/", "/usr/lib64/", "/lib/", "/lib64/")
_LIBRARY_FILES = (
    "libQt", "libSDL", "libEGL", "libGL", "libgallium", "libwgpu", "libvkd3d", "libdxvk", "libav",
    "libplacebo", "libgtk", "libVulkanMemoryAllocator", "winevulkan",
)  # fmt: skip

_HEADERS = (".h", ".hh", ".hpp", ".hxx", ".inl")


def is_script(frame: Frame) -> bool:
    return frame.module == sites.SCRIPT_MODULE


@lru_cache(maxsize=1 << 16)
def is_helper(frame: Frame) -> bool:
    packaged = frame.file and not is_script(frame) and sites.is_packaged(frame.file)
    return bool(packaged or _HELPER.match(frame.function or "")) or sites.is_interpreter(frame)


def is_library(frame: Frame) -> bool:
    if is_script(frame):
        return sites.is_installed(frame.file or "")
    return (
        is_helper(frame)
        or bool(_LIBRARY_SYMBOL.match(frame.function or ""))
        or sites.is_installed(frame.module)
        or (frame.module.startswith(_LIBRARY_FOLDERS) and ".so" in frame.module)
        or os.path.basename(frame.module).startswith(_LIBRARY_FILES)
    )


def is_in_header(frame: Frame) -> bool:
    return (frame.file or "").endswith(_HEADERS)
