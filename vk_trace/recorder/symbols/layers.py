"""Other layers' names. The loader tells a layer only where their code is."""

import os

from vk_trace.system import loader

_LONGEST_MANIFEST = 1 << 22


def layer_name(library: str) -> str:
    """From the manifest that names this file, or else the file's own name."""
    import json

    file_name = os.path.basename(library)
    stem = os.fsencode(file_name.partition(".")[0])  # the manifest may name a link to it
    kinds = "explicit_layer", "implicit_layer"
    for path in (p for kind in kinds for p in loader.manifests(os.environ, kind, everywhere=True)):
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
