"""This copy's layer and Python."""

import json
import os
import sys
import sysconfig
from pathlib import Path

from vk_trace.system.linux import loader

BUILT = Path(__file__).resolve().parents[2] / "built"
MANIFEST = BUILT / loader.MANIFEST_NAME


def library_of(manifest: Path) -> Path:
    """The layer that a manifest leads to, through the relay if it is a registered one."""
    named = (
        manifest.parent / json.loads(os.fsdecode(manifest.read_bytes()))["layer"]["library_path"]
    )
    return Path(os.path.realpath(str(named).removesuffix(loader.RELAY_SUFFIX)))


def library_path() -> Path:
    return library_of(MANIFEST)


def find_libpython() -> str | None:
    """This interpreter's shared library. Without one, the recorder runs as a worker."""
    version = sysconfig.get_config_var("LDVERSION")
    folders = [sysconfig.get_config_var("LIBDIR"), os.path.join(sys.base_prefix, "lib")]
    if multiarch := sysconfig.get_config_var("MULTIARCH"):
        folders.append(os.path.join(sys.base_prefix, "lib", multiarch))
    candidates = (os.path.join(f, f"libpython{version}.so.1.0") for f in folders if f)
    return next(filter(os.path.isfile, candidates), None)
