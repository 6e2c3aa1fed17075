"""A copy of all that the recorder remembers, so that the journal before it can be overwritten.

It is written a few objects at a time, with numbers in place of references. Pickling the state whole
would recurse along every chain, and take more memory than the state itself.
"""

import io
import pickle
from collections.abc import Iterable, Iterator
from typing import Any

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.numbering import Numbering
from vk_trace.recorder.model.state import State

_OBJECTS_PER_PART = 4096
_HOMES = ("vk_trace.recorder.model.", "vk_trace.basics.coverage")


def _kinds(kind: type[Saved] = Saved) -> list[type[Saved]]:
    """A trace may come from anyone, so nothing else is ever made from a checkpoint."""
    subclasses = [s for s in kind.__subclasses__() if s.__module__.startswith(_HOMES)]
    subclasses.sort(key=lambda subclass: subclass.__name__)
    return [kind, *(found for subclass in subclasses for found in _kinds(subclass))]


def save(state: State) -> Iterator[bytes]:
    """Each part holds the fields of the next objects, in the order in which they were reached."""
    numbering = Numbering(_kinds(), state)

    class Numbered(pickle.Pickler):
        persistent_id = staticmethod(numbering.reference)

    while fields := numbering.next_fields(_OBJECTS_PER_PART):
        part = io.BytesIO()
        pickler = Numbered(part, protocol=5)
        pickler.fast = True  # no memo: numbers have broken every cycle
        pickler.dump(fields)
        yield part.getvalue()
    numbering.clear()


def load(parts: Iterable[bytes]) -> State:
    kinds = _kinds()
    objects: dict[int, Saved] = {0: State.__new__(State)}

    class DataOnly(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> type:
            raise pickle.UnpicklingError(f"{module}.{name} does not belong in a checkpoint")

        def persistent_load(self, reference: Any) -> Saved:
            number, kind = divmod(reference, len(kinds))
            if number not in objects:
                objects[number] = kinds[kind].__new__(kinds[kind])
            return objects[number]

    shapes: list[tuple[str, ...]] = []
    filled = 0
    for part in parts:
        for shape, *values in DataOnly(io.BytesIO(part)).load():
            if not isinstance(shape, int):
                shapes.append(shape)
            names = shapes[shape] if isinstance(shape, int) else shape
            for name, value in zip(names, values, strict=True):
                if name.startswith("__"):
                    raise pickle.UnpicklingError(f"{name} does not belong in a checkpoint")
                setattr(objects[filled], name, value)
            filled += 1
    state = objects[0]
    if filled != len(objects) or not isinstance(state, State):
        raise pickle.UnpicklingError("the checkpoint is not whole")
    return state
