"""Where in the source a figure comes from, by the public site and location."""

from __future__ import annotations

from dataclasses import dataclass, field

from vk_trace.analysis.blame.lines import Line
from vk_trace.basics.short_names import short_location
from vk_trace.trace import Trace


@dataclass(frozen=True)
class Place:
    """One line of one site. Stacks that differ only in their addresses are the same place."""

    site: str | None = None
    location: str | None = None
    file: str | None = field(default=None, compare=False)
    line: int | None = field(default=None, compare=False)
    stack_id: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return short_location(self.location or "") or self.site or "an unknown place"

    def at(self, line: Line) -> Place:
        """The same site, with another of its lines to look at."""
        frame = line.frame
        return (
            Place(self.site, frame.location, frame.file, frame.line, self.stack_id)
            if frame
            else self
        )


NO_SITE = "(no stack)"

# Whoever happens to open a block is not charged with it.
BLOCKS = Place("(a sub-allocator's blocks)")
UNUSED = Place("(unused in a sub-allocator's blocks)")


class Places:
    def __init__(self, trace: Trace) -> None:
        rows = trace.query(
            "SELECT stack_id, site, location, file, line, native_location FROM sites"
        )
        self.native_locations = {row["stack_id"]: row.pop("native_location") for row in rows}
        self.by_stack = {row["stack_id"]: Place(**row) for row in rows}

    def __getitem__(self, stack_id: int | None) -> Place:
        return self.by_stack.get(stack_id) or Place()
