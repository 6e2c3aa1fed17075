"""Making the loader find the layer, and the layer find this Python."""

from __future__ import annotations

import json
import os
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path

from vk_trace import settings
from vk_trace.errors import VkTraceError

BUILT = Path(__file__).resolve().parent.parent / "built"
MANIFEST = BUILT / settings.MANIFEST_NAME


def library_path() -> Path:
    return BUILT / Path(json.loads(MANIFEST.read_text())["layer"]["library_path"]).name


def find_libpython() -> str | None:
    """This interpreter's shared library. Without one, the recorder runs as a worker."""
    version = sysconfig.get_config_var("LDVERSION")
    folders = [sysconfig.get_config_var("LIBDIR"), os.path.join(sys.base_prefix, "lib")]
    if multiarch := sysconfig.get_config_var("MULTIARCH"):
        folders.append(os.path.join(sys.base_prefix, "lib", multiarch))
    candidates = (os.path.join(f, f"libpython{version}.so.1.0") for f in folders if f)
    return next(filter(os.path.isfile, candidates), None)


def enabling_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What to set to turn the layer on, on top of the layers and layer paths already there."""
    # The loader ignores VK_ADD_LAYER_PATH when VK_LAYER_PATH is set.
    search = "VK_LAYER_PATH" if environment.get("VK_LAYER_PATH") else "VK_ADD_LAYER_PATH"
    if os.pathsep in str(BUILT):
        raise VkTraceError(f"the loader cannot search {BUILT}: its name has a colon")
    return {
        search: _with(str(BUILT), environment.get(search, "")),
        "VK_TRACE_PYTHON": sys.executable,
        "VK_TRACE_LIBPYTHON": find_libpython() or "",
        "VK_INSTANCE_LAYERS": _with(settings.LAYER_NAME, environment.get("VK_INSTANCE_LAYERS", "")),
    }


def loader_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What the setting `loader` needs besides: see layer/loader/."""
    return {
        settings.BY_KEY["loader"].variable: "on",
        "LD_AUDIT": _with(str(BUILT / settings.AUDITOR_NAME), environment.get("LD_AUDIT", "")),
    }


def _with(item: str, listed: str) -> str:
    items = list(filter(None, listed.split(os.pathsep)))
    return os.pathsep.join(items if item in items else [item, *items])


def installed_files() -> tuple[Path, Path, Path]:
    """The manifest, the link to the layer, and the note of its Python that the layer reads."""
    home = Path(settings.data_home(os.environ)).absolute()
    link = home / "vk-trace" / library_path().name
    manifest = home / "vulkan" / "explicit_layer.d" / settings.MANIFEST_NAME
    return manifest, link, link.with_name(link.name + ".python")


def install() -> Path:
    """Registers the layer for this user. Returns the manifest's path."""
    manifest_path, link, note = installed_files()
    manifest = json.loads(MANIFEST.read_text())
    manifest["layer"]["library_path"] = str(link)
    try:
        for folder in (manifest_path.parent, link.parent):
            folder.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(library_path())
        note.write_bytes(os.fsencode(f"{sys.executable}\0{find_libpython() or ''}\0"))
        manifest_path.write_bytes(os.fsencode(json.dumps(manifest, indent=2, ensure_ascii=False)))
    except OSError as error:
        raise VkTraceError(f"cannot write {error.filename}: {error.strerror}") from None
    return manifest_path


def uninstall() -> list[Path]:
    """Returns the files that it removed."""
    files = installed_files()
    present = [path for path in files if os.path.lexists(path)]
    try:
        for path in present:
            path.unlink()
        folder = files[1].parent
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    except OSError as error:
        raise VkTraceError(f"cannot remove {error.filename}: {error.strerror}") from None
    return present
