"""All of the model's handlers, wired together."""

from __future__ import annotations

from vk_trace.model.devices import DeviceHandlers
from vk_trace.model.host import HostHandlers
from vk_trace.model.lifetimes import LifetimeHandlers
from vk_trace.model.memory import MemoryHandlers
from vk_trace.model.returns import ReturnHandlers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.state import Report, State


class Handlers:
    def __init__(self, state: State, report: Report, watch_every_block: bool) -> None:
        memory = MemoryHandlers(state, report)
        self.host = HostHandlers(state, report, watch_every_block)
        self.lifetimes = LifetimeHandlers(state, report, memory)
        self.returns = ReturnHandlers(state, report, self.lifetimes, memory, self.host)
        self.all = memory, self.host, self.lifetimes, self.returns, DeviceHandlers(state, report)
