"""What the run used and a check could not follow. An all-clear must say what it leaves out."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built import records

_MAPPING_RULES: Final = "map-out-of-bounds,map-stale-pointer"
_COMPARED: Final = "Only writes up to 256 bytes beside one, within its allocation, are sure to show"

# By `enum gap`: the reason, and what remains.
_OF_MAPPINGS: Final = {
    records.GAP_NO_SECOND_VIEW: (
        "the kernel will not map the driver's pages twice",
        _COMPARED,
    ),
    records.GAP_LAYER_BELOW: (
        "another layer is below this one",
        f"{_COMPARED}, and only in its own pages. List vk-trace last in VK_INSTANCE_LAYERS",
    ),
    records.GAP_NO_ROOM: (
        "the process is near its limit on mappings (vm.max_map_count) or addresses (ulimit -v)",
        _COMPARED,
    ),
    records.GAP_SIGNAL_BLOCKED: ("the thread that maps has blocked SIGSEGV", _COMPARED),
    records.GAP_NOT_OURS: (
        "the memory is exported, imported or mapped at an address of the app's",
        "No stray access to one shows, and no write in flight",
    ),
}

# The recorder's own gaps are numbered after the layer's.
UNKNOWN_SHADERS: Final = 100
DESCRIPTOR_BUFFERS: Final = 101
LOOSE_DESCRIPTORS: Final = 102
LOADED_ADDRESSES: Final = 103
SHARED_MEMORY: Final = 104
SHARED_SIGNALS: Final = 105
SPARSE: Final = 106
UNKNOWN_BYTES: Final = 107
DEVICE_WRITES: Final = 108
TOO_SLOW: Final = 109
GATED: Final = 110
PERHAPS_OVERWRITTEN: Final = 111
UNSEEN_CREATES: Final = 112
DOUBTFUL_WAITS: Final = 113
HOST_POINTERS: Final = 114

_IN_FLIGHT: Final = "write-in-flight"
_WAITS: Final = f"destroy-in-use,free-in-use,{_IN_FLIGHT}"
_USES: Final = f"use-after-free,{_WAITS},alias-overwritten"

# The subject, the rules, the reason, and what remains.
_OF_THE_RECORDER: Final = {
    UNKNOWN_SHADERS: (
        "command",
        _USES,
        "it is for ray tracing or is generated, or a shader of it is not readable SPIR-V",
        "What the command itself names is checked",
    ),
    DESCRIPTOR_BUFFERS: (
        "descriptor binding",
        _USES,
        "it is in a descriptor buffer or heap",
        "Only that buffer is checked, and not what it describes",
    ),
    LOOSE_DESCRIPTORS: (
        "descriptor binding",
        _USES,
        "it is partially bound or mutable",
        "An element that a constant or a push constant picks is checked",
    ),
    LOADED_ADDRESSES: (
        "command",
        _USES,
        "it uses a device address that is loaded from memory, or is not in one known buffer",
        "Addresses in push constants and in commands are checked",
    ),
    SHARED_MEMORY: (
        "use",
        f"{_WAITS},alias-overwritten",
        "the memory is exported or imported, so others may wait for it and write it",
        "It is checked to be alive and bound",
    ),
    SHARED_SIGNALS: (
        "submit",
        _WAITS,
        "its fence or semaphore is exported or imported",
        "It counts as done at once, with the work before it",
    ),
    DOUBTFUL_WAITS: (
        "wait",
        _WAITS,
        "it is for a query, an event, a present or any one of several, and may show little",
        "All the work that it could be about counts as done",
    ),
    HOST_POINTERS: (
        "read",
        _IN_FLIGHT,
        "its memory is imported from a host pointer, which needs no map",
        "Its bytes are not compared",
    ),
    SPARSE: (
        "use",
        "use-after-free,free-in-use,alias-overwritten",
        "the resource is sparse",
        "The memory under the bytes that are certainly touched is checked to be alive",
    ),
    UNKNOWN_BYTES: (
        "read",
        _IN_FLIGHT,
        "an index, a branch or a layout decides which mapped bytes it takes",
        "The bytes that it is certain to take are checked",
    ),
    DEVICE_WRITES: (
        "read",
        _IN_FLIGHT,
        "the device may write the same mapped bytes",
        "A change there cannot be laid to the host",
    ),
    TOO_SLOW: (
        "read",
        _IN_FLIGHT,
        "comparing all of its bytes would be slow",
        "Its start is compared, up to 64 MiB for each submit, or 64 KiB of uncached memory",
    ),
    GATED: (
        "read",
        _IN_FLIGHT,
        "the host changed its bytes while the work was waiting for the host",
        "That is legal before the host's signal, and is taken to be meant",
    ),
    PERHAPS_OVERWRITTEN: (
        "read",
        "alias-overwritten",
        "it may take bytes that an alias may have overwritten",
        "A branch, an index or a write by the host decides, so look at it yourself",
    ),
    UNSEEN_CREATES: (
        "destroy",
        "dead-handle",
        "its handle is unknown, but the app has ways to create objects that the layer does not see",
        "Buffers, images and memory are checked",
    ),
}


@final
class Unchecked(Saved):
    """A row of the relation `unchecked`."""

    def __init__(self, gap: int, stack: int) -> None:
        words = _OF_THE_RECORDER.get(gap) or ("mapping", _MAPPING_RULES, *_OF_MAPPINGS[gap])
        self.subject, self.rules, self.reason, self.remainder = words
        self.stack = stack
        self.count = 0
