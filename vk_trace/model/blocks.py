"""Host allocators and their blocks."""

from __future__ import annotations

from bisect import bisect_left, insort
from struct import pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from vk_trace.model.calls import Origin
    from vk_trace.model.gauges import Gauge
    from vk_trace.model.objects import Object, Owner
    from vk_trace.model.state import Tally

    # seq, time, size, plan, owner. A bare tuple, because there are millions.
    Block = tuple[int, int, int, "Plan", Object]


class Allocator:
    """One VkAllocationCallbacks, or the layer's own."""

    owner: Owner
    user_data: int
    functions: tuple[int, int, int, int, int]  # in the struct's order
    allocation_stack: int
    reallocation_stack: int

    @property
    def is_apps(self) -> bool:
        return any(self.functions)

    def same_as(self, other: Allocator) -> bool:
        return (self.functions, self.user_data) == (other.functions, other.user_data)


class Plan:
    """All that equal callbacks share, worked out and judged once."""

    __slots__ = (
        "alignment", "allocator", "driver", "findings", "gauge", "is_apps", "is_for_surface",
        "origin", "owner", "quick", "scope", "site", "subject", "unexpected_scopes",
    )  # fmt: skip

    origin: Origin
    allocator: Allocator
    driver: int  # which of the instance's, or 0
    subject: Object | None
    findings: Sequence[Tally]  # what each such callback breaks
    quick: bool  # nothing but bookkeeping is left to do

    # For a free:
    unexpected_scopes: tuple[int, ...]  # those that its command could not have allocated

    # For an allocation:
    scope: int
    alignment: int
    site: int
    gauge: Gauge
    is_apps: bool
    is_for_surface: bool
    owner: Object | None  # None where it is the object that the call is creating

    @property
    def may_be_freed_unseen(self) -> bool:
        """The loader frees its own blocks above the layer. Newer ones also unload a driver that has
        no device, and give it the app's allocator directly."""
        origin, instance = self.origin, self.origin.owner.instance
        is_idle = (
            bool(self.driver and instance.handle) and self.driver not in instance.working_drivers
        )
        return origin.is_loader or is_idle


class Extents:
    """The address ranges of live blocks, to find overlaps."""

    BUCKET_BITS = 16
    MAX_BUCKETS = 1 << 14  # only the first gibibyte of a block is indexed

    def __init__(self) -> None:
        self._buckets: dict[int, list[tuple[int, int]]] = {}

    def _keys(self, start: int, end: int) -> range:
        first, last = start >> self.BUCKET_BITS, (end - 1) >> self.BUCKET_BITS
        return range(first, min(last + 1, first + self.MAX_BUCKETS))

    def overlapping(self, start: int, end: int) -> int | None:
        """The start of some block that overlaps this range."""
        for key in self._keys(start, end):
            bucket = self._buckets.get(key, ())
            before = bisect_left(bucket, (end,)) - 1
            if before >= 0 and bucket[before][1] > start:
                return bucket[before][0]
        return None

    def add(self, start: int, end: int) -> None:
        for key in self._keys(start, end):
            insort(self._buckets.setdefault(key, []), (start, end))

    def remove(self, start: int, end: int) -> None:
        for key in self._keys(start, end):
            bucket = self._buckets[key]
            del bucket[bisect_left(bucket, (start, end))]
            if not bucket:
                del self._buckets[key]


class RecentAddresses:
    """The last few hundred thousand addresses handed out, to tell a double free from a wild one."""

    MOST_BYTES = 1 << 21

    def __init__(self) -> None:
        self._packed = bytearray()  # not a set: most runs never ask, and checkpoints copy it

    def update(self, addresses: list[int]) -> None:
        self._packed += pack(f"{len(addresses)}q", *addresses)
        del self._packed[: -self.MOST_BYTES]

    def __contains__(self, address: int) -> bool:
        wanted = pack("q", address)
        at = self._packed.rfind(wanted)
        while at > 0 and at % len(wanted):
            at = self._packed.rfind(wanted, 0, at + len(wanted) - 1)
        return at >= 0
