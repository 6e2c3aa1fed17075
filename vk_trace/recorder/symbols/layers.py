"""Other layers' names. The loader tells a layer only where their code is."""

from __future__ import annotations

import os
from collections.abc import Iterator

_PATHS = (
    "VK_LAYER_PATH",
    "VK_ADD_LAYER_PATH",
    "VK_IMPLICIT_LAYER_PATH",
    "VK_ADD_IMPLICIT_LAYER_PATH",
)
_ROOTS = {
    "XDG_CONFIG_HOME": "~/.config",
    "XDG_CONFIG_DIRS": "/etc/xdg",
    "XDG_DATA_HOME": "~/.local/share",
    "XDG_DATA_DIRS": "/usr/local/share:/usr/share",
}
_LONGEST_MANIFEST = 1 << 22


def layer_name(library: str) -> str:
    """From the manifest that names this file, or else the file's own name."""
    import json

    file_name = os.path.basename(library)
    stem = os.fsencode(file_name.partition(".so")[0])  # the manifest may name a link to it
    for path in _manifests():
        try:
            with open(path, "rb") as file:
                text = file.read(_LONGEST_MANIFEST)
            if stem not in text:
                continue
            manifest = json.loads(text)
            for layer in manifest.get("layers") or [manifest["layer"]]:
                named = os.path.basename(layer.get("library_path", ""))
                if named and (file_name + ".").startswith(named + "."):
                    return str(layer["name"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            continue  # the loader passes over a bad manifest too
    return file_name


def _manifests() -> Iterator[str]:
    """Where the loader looks."""
    places = [place for name in _PATHS for place in os.environ.get(name, "").split(":")]
    roots = [os.environ.get(name) or os.path.expanduser(usual) for name, usual in _ROOTS.items()]
    for root in ":".join([*roots, "/etc"]).split(":"):
        places += (f"{root}/vulkan/{kind}_layer.d" for kind in ("implicit", "explicit"))
    for place in filter(None, places):
        try:
            paths = [f"{place}/{name}" for name in sorted(os.listdir(place))]
        except OSError:
            paths = [place]
        yield from (path for path in paths if path.endswith(".json") and os.path.isfile(path))
