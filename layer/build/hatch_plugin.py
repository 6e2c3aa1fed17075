"""Hatch's entry into the build."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LayerHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from layer.build.compile import build

        build(Path(self.root) / "vk_trace")
        # The layer is compiled against this Python's PyConfig, so the wheel is specific to it.
        build_data.update(pure_python=False, infer_tag=True)
