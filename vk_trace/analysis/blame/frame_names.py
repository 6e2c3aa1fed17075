"""What a frame's names say of it. Shipped binaries have no file names, so symbols count too."""

import os
import re
from functools import lru_cache

from vk_trace.store import sites
from vk_trace.store.short_names import short_name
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

# A name made only of these words, such as `make_buffer`, says nothing of what the thing is for.
_VERBS = frozenset((
    "new", "make", "create", "alloc", "allocate", "suballoc", "suballocate", "get", "acquire",
    "obtain", "request", "reserve", "try", "free", "destroy", "release", "delete", "map", "unmap",
    "bind", "flush",
))  # fmt: skip
_TYPES = frozenset(("buffer", "image", "sampler", "fence", "semaphore"))
_GENERAL_WORDS = _VERBS | _TYPES | frozenset((
    "buf", "img", "texture", "tex", "memory", "mem", "block", "chunk", "page",
    "allocation", "resource", "res", "object", "command", "cmd", "event",
    "view", "descriptor", "set", "pool", "heap", "arena", "handle", "sub", "vk",
    "vulkan", "gpu", "gfx", "rhi", "device", "dev", "host", "local", "dedicated", "raw", "bound",
    "mapped", "empty", "aligned", "impl", "internal", "helper", "inner", "core", "ex", "d", "with",
    "and", "or", "from", "for", "in", "of", "a", "one", "data", "size", "type",
))  # fmt: skip
_ALLOCATOR_CLASS = re.compile(r"\w*(Allocator|MemoryPool|MemoryManager)$")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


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


@lru_cache(maxsize=1 << 16)
def has_general_name(function: str | None) -> bool:
    *scopes, name = re.split(r"::|\.", short_name(function or ""))
    owner = scopes[-1] if scopes else ""
    if _ALLOCATOR_CLASS.match(owner):
        return True
    is_constructor = name in (owner, "__init__")
    words = _words(owner) | {"new"} if is_constructor else _words(name)
    if words <= _VERBS:  # such as Buffer::create, but not Minimap::create
        words |= _words(owner)
    return bool(words & (_VERBS | _TYPES)) and words <= _GENERAL_WORDS


def _words(name: str) -> set[str]:
    words = (word.lower() for word in _WORD.findall(name))
    return {word if word in _GENERAL_WORDS else word.removesuffix("s") for word in words}
