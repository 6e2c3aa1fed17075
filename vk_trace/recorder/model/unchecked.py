"""What the run used and a check could not follow. An all-clear must say what it leaves out."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built import records

_MAPPING_RULES: Final = "map-out-of-bounds,map-stale-pointer"
_COMPARED: Final = "Only writes up to 256 bytes beside one, within its allocation, are sure to show"

# By `enum gap`: the reason, and what remains.
_GAPS: Final = {
    records.GAP_NO_SECOND_VIEW: (
        "the kernel will not map the driver's pages twice",
        _COMPARED,
    ),
    records.GAP_LAYER_BELOW: (
        "another layer is below this one",
        f"{_COMPARED}. List vk-trace last in VK_INSTANCE_LAYERS",
    ),
    records.GAP_NO_ROOM: (
        "the process is near its limit on mappings (vm.max_map_count) or addresses (ulimit -v)",
        _COMPARED,
    ),
    records.GAP_SIGNAL_BLOCKED: ("the thread that maps has blocked SIGSEGV", _COMPARED),
    records.GAP_NOT_OURS: (
        "the memory is exported, imported or mapped at an address of the app's",
        "No stray access to one shows",
    ),
}


@final
class Unchecked(Saved):
    """A row of the relation `unchecked`."""

    def __init__(self, gap: int, stack: int) -> None:
        self.subject, self.rules = "mapping", _MAPPING_RULES
        self.reason, self.remainder = _GAPS[gap]
        self.stack = stack
        self.count = 0
