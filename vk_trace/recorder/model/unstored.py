"""What has happened and is not in the trace yet. Most things die before the next commit, and so
get one row for their whole life."""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import mypyc_attr

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.events import Operation
from vk_trace.recorder.model.host import HostMemory, RecentAddresses
from vk_trace.recorder.model.objects import Object

UNSEEN: Final = 0  # in place of the origin of an end that no call made


@mypyc_attr(acyclic=True)
class End(Saved):
    def __init__(self, seq: int, time: int, origin_id: int) -> None:
        self.seq = seq
        self.time = time
        self.origin_id = origin_id


@final
@mypyc_attr(acyclic=True)
class ObjectEnd(End):
    def __init__(self, item: Object, seq: int, time: int, origin_id: int) -> None:
        super().__init__(seq, time, origin_id)
        self.item = item


@final
@mypyc_attr(acyclic=True)
class HostEnd(End):
    def __init__(self, memory: HostMemory, seq: int, time: int, origin_id: int) -> None:
        super().__init__(seq, time, origin_id)
        self.memory = memory


@final
class Unstored(Saved):
    def __init__(self) -> None:
        self.objects: list[Object] = []  # new or changed, and perhaps dead since
        self.host_allocations: list[HostMemory] = []  # new, and perhaps dead since
        self.object_ends: list[ObjectEnd] = []
        self.host_ends: list[HostEnd] = []
        self.operations: list[Operation] = []  # those that have their result, binds too
        # Nothing up to this event, or this object's id, can be sure to have no row.
        self.stored_seq = 0
        self.stored_id = 0
        self._last_living = 0
        self._freed = RecentAddresses()

    def note_change(self, item: Object) -> None:
        if not item.is_unstored:
            item.is_unstored = True
            self.objects.append(item)

    def forget_the_dead(self) -> None:
        """It waits for the lists to double, so that it takes a constant time for each entry."""
        if len(self.objects) + len(self.host_allocations) > 2 * self._last_living:
            self.objects = [item for item in self.objects if item.is_alive]
            self.host_allocations = [memory for memory in self.host_allocations if memory.is_alive]
            self._last_living = len(self.objects) + len(self.host_allocations)

    def take_the_living(self) -> tuple[list[Object], list[HostMemory]]:
        self._last_living = 0
        self.forget_the_dead()
        living, self.objects, self.host_allocations = (self.objects, self.host_allocations), [], []
        self._last_living = 0
        return living

    def take_host_ends(self) -> list[HostEnd]:
        ends, self.host_ends = self.host_ends, []
        addresses = BytesWriter()
        for end in ends:
            write_i64_le(addresses, end.memory.key)
        self._freed.add(addresses.getvalue())
        return ends

    def was_freed(self, address: int) -> bool:
        return any(end.memory.key == address for end in self.host_ends) or self._freed.has(address)
