"""Writes records as the layer would, for tests that drive the recorder without an app."""

from vk_trace.built.registry import COMMANDS
from vk_trace.recorder.journal import C, ffi
from vk_trace.recorder.journal.file import Journal

NUMBERS = {command[0]: number for number, command in enumerate(COMMANDS)}
INSTANCE, DEVICE = 1, 2
ATOM = 64


class History:
    """Starts with an instance, and a device with one non-coherent memory type."""

    def __init__(self):
        self.records = []
        self.thread = 1
        for root, command in ((INSTANCE, "vkCreateInstance"), (DEVICE, "vkCreateDevice")):
            origin = self.origin(command, root)
            self.add("open", origin=origin, instance=INSTANCE)
            self.add("allocator", origin=origin, allocator=root)
            if root == DEVICE:
                self.add("device", origin=origin, facts=FACTS)
            self.add("create", origin=origin, handle=root, first=1)
            self.add("return", origin=origin)

    def origin(self, command, root=DEVICE):
        return {"thread": self.thread, "root": root, "command": NUMBERS[command], "depth": 1}

    def add(self, kind, **fields):
        head = {"kind": getattr(C, f"RECORD_{kind.upper()}"), "time": len(self.records)}
        record = ffi.new(f"struct {kind}_record *", {"head": head, **fields})
        record.head.check = sum(ffi.buffer(record)[:]) & 0xFFFF
        self.records.append(ffi.buffer(record)[:])

    def call(self, command, kind, *, returns=None, **fields):
        self.add(kind, origin=self.origin(command), **fields)
        if returns is not None:
            self.add("return", origin=self.origin(command), value=returns)

    def callback(self, command):
        return {"origin": self.origin(command), "allocator": DEVICE}

    def leave_behind(self, path):
        """As a killed process would: an empty trace and a journal."""
        path.touch()
        journal = Journal.create(str(path), {"host": "all"})
        with open(journal.path, "ab") as file:
            journal.header.written += file.write(b"".join(self.records))
        journal.close()


FACTS = {
    "atom_size": ATOM,
    "max_allocation_count": 4096,
    "layout": {
        "type_count": 2,
        "type_flags": [0b1011, 0b1111],
        "heap_count": 1,
        "heap_sizes": [1 << 40],
        "heap_flags": [1],
    },
}
