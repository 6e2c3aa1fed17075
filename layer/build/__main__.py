"""`python -m layer.build [PACKAGE_FOLDER]` rebuilds the layer without pip."""

import sys
from pathlib import Path

from layer.build.compile import ROOT, build

build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "vk_trace")
