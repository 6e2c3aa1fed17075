"""Where the Vulkan loader looks for layers and drivers, and how it is led to our layer."""

from __future__ import annotations

import os

TYPE_CHECKING = False  # the app is still waiting when this is imported
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

MANIFEST_NAME = "VkLayer_vktrace_memory.json"
AUDITOR_NAME = "libvktrace_audit.so"
RELAY_SUFFIX = ".relay"
LAYER_FOLDER = "vulkan/explicit_layer.d"  # under each data folder

_DATA_DIRS = "/usr/local/share:/usr/share"  # what an unset XDG_DATA_DIRS means

# By kind of manifest: the variable that adds places, and those that replace them all.
_VARIABLES = {
    "explicit_layer": ("VK_ADD_LAYER_PATH", "VK_LAYER_PATH"),
    "implicit_layer": ("VK_ADD_IMPLICIT_LAYER_PATH", "VK_IMPLICIT_LAYER_PATH"),
    "icd": ("VK_ADD_DRIVER_FILES", "VK_DRIVER_FILES", "VK_ICD_FILENAMES"),
}


def data_home(environment: Mapping[str, str]) -> str:
    return environment.get("XDG_DATA_HOME") or os.path.join(_home(environment), ".local", "share")


def manifests(environment: Mapping[str, str], kind: str, everywhere: bool = False) -> Iterator[str]:
    """`everywhere` allows for a loader that is too old to know a replacing variable."""
    added, *replacing = (_items(environment.get(name, "")) for name in _VARIABLES[kind])
    places = [place for some in replacing for place in some]
    if everywhere or not places:
        roots = [
            environment.get("XDG_CONFIG_HOME") or f"{_home(environment)}/.config",
            *_items(environment.get("XDG_CONFIG_DIRS") or "/etc/xdg"),
            "/etc",
            data_home(environment),
            *_items(environment.get("XDG_DATA_DIRS") or _DATA_DIRS),
        ]
        places += [*added, *(f"{root}/vulkan/{kind}.d" for root in roots)]
    for place in places:
        try:
            paths = [os.path.join(place, name) for name in sorted(os.listdir(place))]
        except OSError:
            paths = [place]
        yield from (path for path in paths if path.endswith(".json") and os.path.isfile(path))


def search_variables(environment: Mapping[str, str], built: str, has_rival: bool) -> dict[str, str]:
    """Of two layers with one name, loader 1.3.239 takes the last that it finds, and 1.4 the first.
    So beside another copy, ours is listed at both ends. Loaders drop a path that is spelt alike."""

    def listed(folder: str, others: str) -> str:
        if not has_rival:
            return with_item(folder, others)
        rest = [other for other in _items(others) if os.path.normpath(other) != folder]
        return os.pathsep.join([folder, *rest, f"{folder}/."])

    if own_list := environment.get("VK_LAYER_PATH"):  # the loader then searches nothing else
        return {"VK_LAYER_PATH": listed(built, own_list)}
    # VK_ADD_LAYER_PATH came with loader 1.3.207. It puts us first, and so above other layers.
    added = f"{built}/{LAYER_FOLDER}"
    return {
        "VK_ADD_LAYER_PATH": listed(added, environment.get("VK_ADD_LAYER_PATH", "")),
        "XDG_DATA_DIRS": listed(built, environment.get("XDG_DATA_DIRS") or _DATA_DIRS),
    }


def interposing_variables(environment: Mapping[str, str], built: str) -> dict[str, str]:
    """See layer/linux/audit/."""
    return {"LD_AUDIT": with_item(f"{built}/{AUDITOR_NAME}", environment.get("LD_AUDIT", ""))}


def with_item(item: str, listed: str) -> str:
    items = _items(listed)
    return os.pathsep.join(items if item in items else [item, *items])


def _items(listed: str) -> list[str]:
    return list(filter(None, listed.split(os.pathsep)))


def _home(environment: Mapping[str, str]) -> str:
    return environment.get("HOME") or os.path.expanduser("~")
