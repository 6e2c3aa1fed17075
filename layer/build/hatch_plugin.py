"""Hatch's entry into the build."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LayerHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from layer.build.compile import build

        package = Path(self.root) / "vk_trace"
        build(package)
        self._scratch = tempfile.TemporaryDirectory()
        if version != "editable":  # there, an edit takes effect at once
            from layer.build.recorder import compile_recorder

            for path, name in compile_recorder(package, Path(self._scratch.name)).items():
                build_data["force_include"][str(path)] = name
        # The layer is compiled against this Python's PyConfig, so the wheel is specific to it.
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
