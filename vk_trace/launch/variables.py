"""The environment in which the loader finds this copy of the layer, and no other."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from vk_trace import settings
from vk_trace.basics.errors import VkTraceError
from vk_trace.system.linux.built import BUILT, find_libpython, library_of, library_path

_DATA_DIRS = "/usr/local/share:/usr/share"  # what an unset XDG_DATA_DIRS means


def enabling_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What to set to turn the layer on, on top of the layers and layer paths already there."""
    if os.pathsep in str(BUILT):
        raise VkTraceError(f"the loader cannot search {BUILT}: its name has a colon")
    return {
        **_search_variables(environment),
        "VK_TRACE_PYTHON": sys.executable,
        "VK_TRACE_LIBPYTHON": find_libpython() or "",
        "VK_INSTANCE_LAYERS": _with(settings.LAYER_NAME, environment.get("VK_INSTANCE_LAYERS", "")),
    }


def loader_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What the setting `loader` needs besides: see layer/options/loader.h."""
    return {
        settings.BY_KEY["loader"].variable: "on",
        "LD_AUDIT": _with(str(BUILT / settings.AUDITOR_NAME), environment.get("LD_AUDIT", "")),
    }


def _search_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """Of two layers with one name, loader 1.3.239 takes the last that it finds, and 1.4 the first.
    So beside another copy, ours is listed at both ends. Loaders drop a path that is spelt alike."""
    has_rival = any(map(_is_rival, _searched(environment)))

    def listed(folder: Path, others: str) -> str:
        if not has_rival:
            return _with(str(folder), others)
        rest = [other for other in _items(others) if Path(other) != folder]
        return os.pathsep.join([str(folder), *rest, f"{folder}/."])

    if own_list := environment.get("VK_LAYER_PATH"):  # the loader then searches nothing else
        return {"VK_LAYER_PATH": listed(BUILT, own_list)}
    # VK_ADD_LAYER_PATH came with loader 1.3.207. It puts us first, and so above other layers.
    added = BUILT / settings.LAYER_FOLDER
    return {
        "VK_ADD_LAYER_PATH": listed(added, environment.get("VK_ADD_LAYER_PATH", "")),
        "XDG_DATA_DIRS": listed(BUILT, environment.get("XDG_DATA_DIRS") or _DATA_DIRS),
    }


def _searched(environment: Mapping[str, str]) -> list[Path]:
    if own_list := environment.get("VK_LAYER_PATH"):
        return list(map(Path, _items(own_list)))
    roots = [
        environment.get("XDG_CONFIG_HOME") or f"{environment.get('HOME', '')}/.config",
        *_items(environment.get("XDG_CONFIG_DIRS") or "/etc/xdg"),
        "/etc",
        settings.data_home(environment),
        *_items(environment.get("XDG_DATA_DIRS") or _DATA_DIRS),
    ]
    added = map(Path, _items(environment.get("VK_ADD_LAYER_PATH", "")))
    return [*added, *(Path(root, settings.LAYER_FOLDER) for root in roots)]


def _is_rival(place: Path) -> bool:
    manifest = place if place.name == settings.MANIFEST_NAME else place / settings.MANIFEST_NAME
    try:
        return library_of(manifest) != library_path()
    except (OSError, ValueError, LookupError, TypeError):
        return False  # the loader makes nothing of it either


def _items(listed: str) -> list[str]:
    return list(filter(None, listed.split(os.pathsep)))


def _with(item: str, listed: str) -> str:
    items = _items(listed)
    return os.pathsep.join(items if item in items else [item, *items])
