"""All that `waste` remembers of one device."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.built.records import ROOM_SETS
from vk_trace.recorder.model.memory import Binding, Memory
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.waste.needs import Contents, Need
from vk_trace.recorder.model.waste.overlaps import Overlaps
from vk_trace.recorder.model.waste.pools import Pool, Portion


@final
class Upload(Saved):
    """Bytes of an allocation that a digest is wanted of, and where in a resource they go."""

    def __init__(self, memory: Memory, start: int, end: int, to: Contents, place: int) -> None:
        self.range = memory.handle, start, end
        self.contents = to
        self.place = place


@final
class DeviceNeeds(Saved):
    def __init__(self) -> None:
        self.overlaps = Overlaps()
        self.uploads: list[Upload] = []  # oldest first
        self.unfollowed_at = 0  # the seq of the last work that may have reached any resource

        # By the ids of live objects.
        self.needs: dict[int, Need] = {}
        self.windows: dict[int, list[Binding]] = {}  # of memory
        self.pools: dict[int, Pool] = {}
        self.portions: dict[int, Portion] = {}  # of descriptor set layouts

    def pool(self, item: Object) -> Pool:
        return self.pools.get(item.id) or self.pools.setdefault(item.id, Pool())

    def portion(self, id: int) -> Portion:
        return self.portions.get(id) or self.portions.setdefault(id, Portion([(ROOM_SETS, 1)]))

    def doubt(self, item: Object, reason: str) -> None:
        if need := self.needs.get(item.id):
            need.doubt = need.doubt or reason
