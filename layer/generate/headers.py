"""Today's Vulkan headers, from the registry: a distribution's may be years older."""

import contextlib
import io
from importlib.resources import files
from pathlib import Path

from vulkan_object.cgenerator import CGeneratorOptions, COutputGenerator
from vulkan_object.reg import Registry
from vulkan_object.vkconventions import VulkanConventions

PLATFORM = """\
#pragma once
#include <stddef.h>
#include <stdint.h>
#define VKAPI_ATTR
#define VKAPI_CALL
#define VKAPI_PTR
"""


def write_headers(folder: Path) -> None:
    (folder / "vk_video").mkdir(parents=True, exist_ok=True)
    (folder / "vk_platform.h").write_text(PLATFORM)
    core, video = _load("vk.xml"), _load("video.xml")
    foreign = [name for name, item in core.extdict.items() if item.elem.get("platform")]
    _write(folder, "vk.xml", "vulkan_core.h", removeExtensions=f"^({'|'.join(foreign)})$")
    # The video headers share types, so one holds them all and the others include it.
    _write(folder, "video.xml", "vk_video/all.h", addExtensions=".*")
    for name in video.extdict:
        (folder / "vk_video" / f"{name}.h").write_text('#include "all.h"\n')


def _load(name: str, *generator: object) -> Registry:
    registry = Registry(*generator)
    registry.loadFile(str(files("vulkan_object") / name))
    return registry


def _write(folder: Path, source: str, header: str, **selection: str) -> None:
    options = CGeneratorOptions(
        conventions=VulkanConventions(),
        directory=str(folder),
        filename=header,
        apiname="vulkan",
        versions=".*",
        emitversions=".*",
        defaultExtensions="vulkan",
        emitExtensions=".*",
        protectFeature=False,
        apientryp="*",
        **selection,
    )
    with contextlib.redirect_stdout(io.StringIO()):
        _load(source, COutputGenerator(diagFile=None, warnFile=None), options).apiGen()
