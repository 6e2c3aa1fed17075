"""The environment in which the loader finds this copy of the layer, and no other."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from vk_trace import settings
from vk_trace.basics.errors import VkTraceError
from vk_trace.system import built, loader


def enabling_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What to set to turn the layer on, on top of the layers and layer paths already there."""
    if os.pathsep in str(built.BUILT):
        raise VkTraceError(f"the loader cannot search {built.BUILT}: its name has a colon")
    has_rival = any(map(_is_rival, map(Path, loader.manifests(environment, "explicit_layer"))))
    layers = environment.get("VK_INSTANCE_LAYERS", "")
    return {
        **loader.search_variables(environment, str(built.BUILT), has_rival),
        "VK_TRACE_PYTHON": sys.executable,
        "VK_TRACE_LIBPYTHON": built.find_libpython() or "",
        "VK_INSTANCE_LAYERS": loader.with_item(settings.LAYER_NAME, layers),
    }


def loader_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What the setting `loader` needs besides: see layer/options/loader.h."""
    variables = loader.interposing_variables(environment, str(built.BUILT))
    return {settings.BY_KEY["loader"].variable: "on", **variables}


def _is_rival(manifest: Path) -> bool:
    is_named_alike = manifest.name == loader.MANIFEST_NAME
    try:
        return is_named_alike and built.library_of(manifest) != built.library_path()
    except (OSError, ValueError, LookupError, TypeError):
        return False  # the loader makes nothing of it either
