"""The base of everything that a checkpoint holds."""

from mypy_extensions import i32, mypyc_attr


@mypyc_attr(serializable=True, acyclic=True)
class Saved:
    """Data only, since a checkpoint may come from anyone. No two of them share a list or a dict."""

    saved_as: i32 = 0  # its number from 1, while a checkpoint is being written
