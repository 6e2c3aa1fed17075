"""The real drivers, loaders and programs. One that is missing fails its tests."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from vk_trace.recorder.handlers import dispatch

SUPPORT = Path(__file__).parent
ROOT = SUPPORT.parent.parent
NEW_MESA = ROOT / "build/mesa/usr"
NEW_MESA_LIBRARIES = NEW_MESA / f"lib/{platform.machine()}-linux-gnu"

IS_COMPILED = not dispatch.__file__.endswith(".py")

VALIDATION = "VK_LAYER_KHRONOS_validation"

ZINK = {
    "LIBGL_ALWAYS_SOFTWARE": "1",
    "MESA_LOADER_DRIVER_OVERRIDE": "zink",
    "GALLIUM_DRIVER": "zink",
}

# Each real program's command and environment.
PROGRAMS = {
    "vkcube": (["vkcube", "--c", "30"], {}),
    "vulkaninfo": (["vulkaninfo", "--summary"], {}),
    "ffmpeg": (
        shlex.split(
            "ffmpeg -nostdin -loglevel error -init_hw_device vulkan=v:0 -filter_hw_device v "
            "-f lavfi -i testsrc2=s=320x240:r=10:d=1 "
            "-vf format=yuv420p,hwupload,hwdownload,format=yuv420p -f framemd5 -"
        ),
        {},
    ),
    "glmark2": (
        shlex.split(
            "glmark2 -s 256x256 -b texture:nframes=20 -b buffer:nframes=20 -b desktop:nframes=5"
        ),
        ZINK,
    ),
    "wgpu": ([sys.executable, str(SUPPORT / "wgpu_app.py")], {"WGPU_BACKEND_TYPE": "Vulkan"}),
}


@cache
def chromium():
    if os.path.exists("/usr/lib/chromium/vk_swiftshader_icd.json"):
        return Path(shutil.which("chromium")), Path("/usr/lib/chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = Path(playwright.chromium.executable_path)
    assert browser.exists(), "Chromium, which brings SwiftShader, is missing: run `make test`"
    return browser, browser.parent


def lavapipe():
    folder = Path("/usr/share/vulkan/icd.d")
    found = [*folder.glob(f"lvp_icd.{platform.machine()}.json"), *folder.glob("lvp_icd.json")]
    assert found, "lavapipe is missing: run `make test`"
    return found[0]


def swiftshader():
    return chromium()[1] / "vk_swiftshader_icd.json"


def new_mesa(driver):
    """The environment for a driver of the Mesa that .ci/unpack-mesa fetches."""
    assert NEW_MESA_LIBRARIES.exists(), "The newer Mesa is missing: run `make test-real`"
    return {
        "VK_ICD_FILENAMES": str(next(NEW_MESA.glob(f"share/vulkan/icd.d/{driver}_icd*.json"))),
        "LD_LIBRARY_PATH": str(NEW_MESA_LIBRARIES),
    }


def radv():
    """The environment in which AMD's real driver runs with no GPU."""
    return new_mesa("radeon") | {
        "LD_PRELOAD": str(NEW_MESA_LIBRARIES / "libamdgpu_noop_drm_shim.so"),
        "AMDGPU_GPU_ID": "navi21",
    }


def unrandomised():
    """A prefix for a sanitizer's command. An old one may not cope with a new kernel's addresses."""
    prefix = ["setarch", platform.machine(), "-R"]
    is_allowed = not subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode
    return prefix if is_allowed else []


def new_loader():
    return chromium()[1] / "libvulkan.so.1"


def copy_checkout(folder):
    """The files that a clone would have, with any changes not yet committed."""
    listing = ["git", "-C", ROOT, "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, text=True).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
