"""Registers the layer for this user, so that VK_INSTANCE_LAYERS alone turns it on."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from vk_trace.basics.errors import VkTraceError
from vk_trace.system.linux import loader
from vk_trace.system.linux.built import MANIFEST, find_libpython, library_path


class Files(NamedTuple):
    manifest: Path
    relay: Path  # see layer/linux/relay.c
    link: Path  # to the layer
    note: Path  # tells the layer its Python


def installed_files() -> Files:
    home = Path(loader.data_home(os.environ)).absolute()
    link = home / "vk-trace" / library_path().name
    relay, note = (link.with_name(link.name + end) for end in (loader.RELAY_SUFFIX, ".python"))
    return Files(home / loader.LAYER_FOLDER / loader.MANIFEST_NAME, relay, link, note)


def python_note() -> bytes:
    return os.fsencode(f"{sys.executable}\0{find_libpython() or ''}\0")


def install() -> Path:
    """Registers the layer for this user. Returns the manifest's path."""
    manifest_path, relay, link, note = installed_files()
    manifest = json.loads(MANIFEST.read_text())
    manifest["layer"]["library_path"] = str(relay)
    try:
        for folder in (manifest_path.parent, link.parent):
            folder.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(library_path())
        relay.unlink(missing_ok=True)  # a running app may have the old one mapped
        shutil.copyfile(link, relay)
        note.write_bytes(python_note())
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
        folder = files.link.parent
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    except OSError as error:
        raise VkTraceError(f"cannot remove {error.filename}: {error.strerror}") from None
    return present
