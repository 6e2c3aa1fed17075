"""Where in the source a figure comes from."""

from __future__ import annotations

from dataclasses import dataclass, field

from vk_trace.symbols.sites import Frame, is_runtime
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
        return self.location or "an unknown place"


class Places:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        rows = trace.query("SELECT stack_id, site, location, file, line FROM sites")
        self._by_stack = {row["stack_id"]: Place(**row) for row in rows}

    def __getitem__(self, stack_id: int | None) -> Place:
        return self._by_stack.get(stack_id) or Place()

    def stacks_of(self, place: Place) -> list[int]:
        return [stack for stack, other in self._by_stack.items() if other == place]

    def frames(self, stack_id: int | None) -> list[str]:
        """The stack as text, without the C library's frames."""
        rows = self._trace.query(
            "SELECT function, file, line, coalesce(module, '') AS module, offset "
            "FROM stacks WHERE stack_id = ? ORDER BY depth",
            stack_id,
        )
        return [
            str(Frame(**row))
            for row in rows
            if not is_runtime(row["module"]) and row["function"] != "_start"
        ]
