"""The walk over everything that a checkpoint holds."""

from typing import Any, final

from vk_trace.basics.saved import Saved


@final
class Numbering:
    """Numbers objects in the order in which they are reached from the first."""

    def __init__(self, kinds: list[type[Saved]], first: Saved) -> None:
        self._kinds = {kind: number for number, kind in enumerate(kinds)}
        self._reached: list[Saved] = []
        self._done = 0
        self._shapes: dict[tuple[str, ...], int] = {}
        self.reference(first)

    def reference(self, value: object) -> int | None:
        """It tells the class too, so that an object can be made before its fields are read."""
        if not isinstance(value, Saved):
            return None
        if not value.saved_as:
            self._reached.append(value)
            value.saved_as = len(self._reached)
        return (int(value.saved_as) - 1) * len(self._kinds) + self._kinds[type(value)]

    def next_fields(self, most: int) -> list[list[object]]:
        """For each of the next objects, the names of its fields and then their values. Names that
        have been given before are a number."""
        found: list[list[object]] = []
        for item in self._reached[self._done : self._done + most]:
            state: Any = item.__getstate__()
            fields: dict[str, object] = state.copy()
            del fields["saved_as"]
            names = tuple(fields)
            found.append([self._shapes.get(names, names), *fields.values()])
            self._shapes.setdefault(names, len(self._shapes))
        self._done += len(found)
        return found

    def clear(self) -> None:
        for item in self._reached:
            item.saved_as = 0
