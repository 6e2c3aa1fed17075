"""A copy of all that the recorder remembers, so that the journal before it can be overwritten."""

from __future__ import annotations

from vk_trace.model.state import State
from vk_trace.rules.judge import Violations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.handlers.stacks import Codes, Modules

# Classes in these hold data only. A trace may come from anyone, so nothing else is unpickled.
_DATA_MODULES = frozenset(
    [f"vk_trace.model.{name}" for name in ("blocks", "calls", "events", "gauges", "layout")]
    + [f"vk_trace.model.{name}" for name in ("coverage", "objects", "rows", "state")]
)


class Memo:
    def __init__(self) -> None:
        self.state = State()
        self.violations = Violations()
        self.modules: Modules = {}
        self.codes: Codes = {}
        self.run: dict[str, str] = {}


def save(memo: Memo) -> bytes:
    import pickle

    return pickle.dumps(memo, protocol=5)


def load(data: bytes) -> Memo:
    import io
    import pickle
    import sys

    from vk_trace.rules.judge import Cause, Violation

    allowed = {
        (kind.__module__, kind.__qualname__): kind
        for module in _DATA_MODULES
        if module in sys.modules
        for kind in vars(sys.modules[module]).values()
        if isinstance(kind, type) and kind.__module__ == module
    } | {
        (kind.__module__, kind.__qualname__): kind for kind in (Memo, Violations, Violation, Cause)
    }

    class DataOnly(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> type:
            if (module, name) not in allowed:
                raise pickle.UnpicklingError(f"{module}.{name} does not belong in a checkpoint")
            return allowed[module, name]

    memo = DataOnly(io.BytesIO(data)).load()
    if not isinstance(memo, Memo):
        raise pickle.UnpicklingError("this is not a checkpoint")
    return memo
