"""All of the model's handlers, wired together."""

from __future__ import annotations

from vk_trace.handlers.devices import DeviceHandlers
from vk_trace.handlers.host import HostHandlers
from vk_trace.handlers.lifetimes import LifetimeHandlers
from vk_trace.handlers.memory import MemoryHandlers
from vk_trace.handlers.returns import ReturnHandlers
from vk_trace.handlers.sparse import SparseHandlers
from vk_trace.handlers.tenancy import Tenancy
from vk_trace.model.events import HostAllocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from vk_trace.model.state import Report, State


class Handlers:
    def __init__(self, state: State, report: Report, watched: Container[type]) -> None:
        """`watched` holds the events that users' rules want, some of which are costly to make."""
        tenancy = Tenancy(state)
        memory = MemoryHandlers(state, report, tenancy)
        sparse = SparseHandlers(state, memory, tenancy)
        self.host = HostHandlers(state, report, HostAllocation in watched)
        self.lifetimes = LifetimeHandlers(state, report, memory, tenancy, watched)
        self.returns = ReturnHandlers(state, report, self.lifetimes, memory, sparse, self.host)
        devices = DeviceHandlers(state, report)
        self.all = memory, sparse, self.host, self.lifetimes, self.returns, devices
