"""What a buffer or image is for, in a word or two."""

from __future__ import annotations

import re
from functools import cache

# A resource goes under the first use whose pattern its usage flags match.
_USES = {
    "VkImage": {
        "attachments": "ATTACHMENT",
        "storage images": "STORAGE",
        "textures": "SAMPLED",
        "other images": "",
    },
    "VkBuffer": {
        "staging": "^TRANSFER_(SRC|DST)(.TRANSFER_DST)?$",
        "vertex and index buffers": "VERTEX|INDEX",
        "storage buffers": "STORAGE",
        "uniform buffers": "UNIFORM",
        "other buffers": "",
    },
}


@cache
def use_of(kind: str, usage: str | None) -> str:
    uses = _USES.get(kind, {"unbound": ""})
    return next(use for use, flag in uses.items() if re.search(flag, usage or ""))
