"""Host allocations. Each is a `HostMemory`, as an allocation of device memory is a `Memory`."""

from bisect import bisect_left, insort
from typing import Final, final

from mypy_extensions import mypyc_attr

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.commands import OBJECT_SCOPE
from vk_trace.recorder.model.gauges import Gauge
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.tables import Entry

_BUCKET_BITS: Final = 16
_MOST_BUCKETS: Final = 1 << 14  # only the first gibibyte of each is indexed
_MOST_RECENT_BYTES: Final = 1 << 21


@final
class Site(Saved):
    """All that the host allocations of equal requests share."""

    def __init__(
        self,
        id: int,
        origin: Origin,
        instance: Root,
        allocator: Allocator,
        driver: int,
        scope: int,
        alignment: int,
        gauge: Gauge,
    ) -> None:
        self.id = id
        self.origin = origin
        self.instance = instance
        self.allocator = allocator
        self.driver = driver  # which of the instance's, or 0
        self.scope = scope
        self.alignment = alignment
        self.gauge = gauge  # of its scope
        self.is_apps = allocator.is_apps
        # Newer loaders have the driver create its surface in whichever command first uses it.
        command = origin.command
        self.is_for_surface = (
            any(word in command.name for word in ("Surface", "Swapchain", "PresentRect"))
            and command.creates != "VkSurfaceKHR"
            and scope == OBJECT_SCOPE
            and allocator.root_number == instance.number
        )

    @property
    def may_be_freed_unseen(self) -> bool:
        """The loader frees its own memory above the layer. Newer ones also unload a driver that has
        no device, and give it the app's allocator directly."""
        instance = self.instance
        if self.is_apps and instance.is_interposed:
            return False
        is_known = self.driver != 0 and instance.handle != 0
        return self.origin.is_loader or (is_known and self.driver not in instance.working_drivers)


@mypyc_attr(acyclic=True)
class HostMemory(Entry):
    def __init__(
        self, address: int, size: int, site: Site, owner: Object, seq: int, time: int
    ) -> None:
        super().__init__(address)
        self.size = size
        self.site = site
        self.owner = owner
        self.seq = seq
        self.time = time
        self.is_alive = True

    @property
    def address(self) -> int:
        """0 if the callback failed."""
        return self.key


@final
@mypyc_attr(acyclic=True)
class MovedHostMemory(HostMemory):
    """One that a reallocation returned."""

    replaced_seq: int


@final
class Extents(Saved):
    """The address ranges of live host allocations, to find overlaps."""

    def __init__(self) -> None:
        self._buckets: dict[int, list[tuple[int, int]]] = {}

    def overlapping(self, start: int, size: int) -> int | None:
        """The start of one that overlaps this range."""
        end = start + (size or 1)
        for key in range(start >> _BUCKET_BITS, _bucket_after(start, end)):
            bucket = self._buckets.get(key, [])
            before = bisect_left(bucket, (end,)) - 1
            if before >= 0 and bucket[before][1] > start:
                return bucket[before][0]
        return None

    def add(self, start: int, size: int) -> None:
        end = start + (size or 1)
        for key in range(start >> _BUCKET_BITS, _bucket_after(start, end)):
            insort(self._buckets.setdefault(key, []), (start, end))

    def remove(self, start: int, size: int) -> None:
        end = start + (size or 1)
        for key in range(start >> _BUCKET_BITS, _bucket_after(start, end)):
            bucket = self._buckets[key]
            del bucket[bisect_left(bucket, (start, end))]
            if not bucket:
                del self._buckets[key]


def _bucket_after(start: int, end: int) -> int:
    return min(((end - 1) >> _BUCKET_BITS) + 1, (start >> _BUCKET_BITS) + _MOST_BUCKETS)


@final
class RecentAddresses(Saved):
    """The last few hundred thousand addresses freed, to tell a double free from a wild one."""

    def __init__(self) -> None:
        self._packed = bytearray()  # not a set: most runs never ask, and checkpoints copy it

    def add(self, packed: bytes) -> None:
        """Each as 8 bytes, the least significant first."""
        self._packed.extend(packed)
        del self._packed[:-_MOST_RECENT_BYTES]

    def has(self, address: int) -> bool:
        wanted = address.to_bytes(8, "little", signed=True)
        at = self._packed.rfind(wanted)
        while at > 0 and at % len(wanted):
            at = self._packed.rfind(wanted, 0, at + len(wanted) - 1)
        return at >= 0
