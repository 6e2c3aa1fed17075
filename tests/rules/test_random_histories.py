"""Random legal histories give no error and exact totals."""

import itertools
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, consumes, rule

import vk_trace
from tests.support.history import ATOM, History

atoms = st.integers(1, 64).map(lambda count: count * ATOM)


class LegalApp(RuleBasedStateMachine):
    memories, buffers, blocks = Bundle("memories"), Bundle("buffers"), Bundle("blocks")

    def __init__(self):
        super().__init__()
        self.history = History()
        self.sizes, self.mappings, self.host, self.owned = {}, {}, {}, {}
        self.device_peak = self.host_peak = 0

    @staticmethod
    def lowest_free(taken):
        """Drivers and allocators reuse handles and addresses at once."""
        return next(number for number in itertools.count(4096, 4096) if number not in taken)

    def take(self, command, size, scope):
        address = self.lowest_free(self.host)
        request = {"callback": self.history.callback(command), "scope": scope, "alignment": 8}
        self.history.add("host_alloc", request=request, address=address, size=size)
        return self.note_block(address, size)

    def note_block(self, address, size):
        self.host[address] = size
        self.host_peak = max(self.host_peak, sum(self.host.values()))
        return address

    def give_back(self, command, address):
        self.history.add("host_free", callback=self.history.callback(command), address=address)
        del self.host[address]

    @rule(thread=st.integers(1, 4))
    def switch_thread(self, thread):
        self.history.thread = thread

    @rule(target=memories, size=atoms)
    def allocate(self, size):
        handle = self.lowest_free(self.sizes)
        self.history.call("vkAllocateMemory", "allocate", size=size, returns=handle)
        self.sizes[handle] = size
        self.device_peak = max(self.device_peak, sum(self.sizes.values()))
        return handle

    @rule(size=atoms)
    def fail_to_allocate(self, size):
        self.history.call("vkAllocateMemory", "allocate", size=size)
        self.history.call("vkAllocateMemory", "return", result=-2)

    @rule(memory=consumes(memories))
    def free(self, memory):
        self.history.call("vkFreeMemory", "destroy", handle=memory)
        del self.sizes[memory]
        self.mappings.pop(memory, None)

    @rule(memory=memories, at=atoms, whole=st.booleans())
    def map_and_flush_or_unmap(self, memory, at, whole):
        if self.mappings.pop(memory, None):
            self.history.call("vkUnmapMemory", "unmap", memory=memory)
            return
        offset, self.mappings[memory] = at % self.sizes[memory], True
        where = {"memory": memory, "offset": offset, "size": 2**64 - 1 if whole else ATOM}
        self.history.call("vkMapMemory", "map", returns=4096 + offset, **where)
        self.history.call("vkFlushMappedMemoryRanges", "range", returns=0, **where)

    @rule(target=buffers, memory=memories, size=st.integers(0, 4096))
    def create_and_bind(self, memory, size):
        handle = self.lowest_free(self.owned)
        self.give_back("vkCreateBuffer", self.take("vkCreateBuffer", size, scope=0))
        self.owned[handle] = self.take("vkCreateBuffer", size, scope=1)
        needs = {"size": ATOM, "alignment": ATOM, "type_bits": 1}
        self.history.call("vkCreateBuffer", "resource", handle=handle, returns=0, description=needs)
        self.history.call("vkBindBufferMemory", "bind", resource=handle, memory=memory, returns=0)
        return handle

    @rule(buffer=consumes(buffers))
    def destroy(self, buffer):
        self.history.call("vkDestroyBuffer", "destroy", handle=buffer)
        self.give_back("vkDestroyBuffer", self.owned.pop(buffer))

    @rule(target=blocks, size=st.integers(0, 4096))
    def take_for_the_device(self, size):
        return self.take("vkDeviceWaitIdle", size, scope=3)

    @rule(target=blocks, block=consumes(blocks), size=st.integers(1, 4096), works=st.booleans())
    def reallocate(self, block, size, works):
        callback = self.history.callback("vkDeviceWaitIdle")
        self.history.add("host_move", callback=callback, address=block)
        if works:
            del self.host[block]
        address = self.note_block(self.lowest_free(self.host), size) if works else 0
        request = {"callback": callback, "scope": 3, "alignment": 8}
        self.history.add(
            "host_realloc", request=request, original=block, address=address, size=size
        )
        self.history.call("vkDeviceWaitIdle", "return")
        return address or block

    @rule(block=consumes(blocks))
    def free_for_the_device(self, block):
        self.give_back("vkQueueWaitIdle", block)

    def teardown(self):
        self.history.call("vkQueueSubmit", "frame")
        with tempfile.TemporaryDirectory() as folder:
            self.history.leave_behind(Path(folder, "trace.db"))
            with vk_trace.open(Path(folder, "trace.db")) as trace:
                self.check(trace)

    def check(self, trace):
        assert (trace.status, trace.violations) == ("recovered", [])
        device, host = sum(self.sizes.values()), sum(self.host.values())
        objects = 2 + len(self.sizes) + len(self.owned)
        live = "(SELECT total(size) FROM {} WHERE destroyed_seq IS NULL)".format
        totals = trace.connection.execute(
            f"SELECT device_bytes, host_bytes, objects, {live('device_allocations')}, "
            f"{live('host_allocations')} FROM frames"
        )
        assert totals.fetchall() == [(device, host, objects, device, host)]
        peaks = trace.metrics["device.peak_bytes"], trace.metrics["host.peak_bytes"]
        assert peaks == (self.device_peak, self.host_peak)


TestLegalApp = LegalApp.TestCase
TestLegalApp.settings = settings(
    max_examples=60, stateful_step_count=100, derandomize=True, database=None
)
