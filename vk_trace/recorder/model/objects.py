"""Vulkan objects, as rules see them."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i32

from vk_trace.basics.saved import Saved
from vk_trace.basics.text import excerpt
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.layout import Layout
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.tables import Entry, Roster, Table

REMEMBERED_DEAD: Final = 2048  # for each instance or device


class Object(Entry):
    """Any Vulkan object. It exists from the start of its create, to own host allocations."""

    def __init__(
        self, id: int, origin: Origin, parent: Object | None, allocator: Allocator | None
    ) -> None:
        super().__init__(0)
        self.id = id
        self.origin = origin
        self.ended_by: Origin | None = None  # its destroy or free, or its pool's
        self.end_seq = 0
        self.seq = 0
        self.time = 0
        self.name = ""
        self.parent = parent
        self.allocator = allocator  # as the app passed it
        self.family: Family | None = None
        self.host_count: i32 = 0
        self.is_alive = False
        self.is_leaked = False
        self.goes_with_parent = False  # the app cannot destroy it
        self.is_unstored = False  # it has no row yet, or one that is out of date
        self.needs_own_row = False  # even in a summary, since other rows name it

    @property
    def handle(self) -> int:
        """0 until its create has succeeded."""
        return self.key

    @property
    def type(self) -> str:
        return self.origin.command.creates

    @property
    def has_living_family(self) -> bool:
        return self.family.living > 0 if self.family else self.is_alive

    def is_related_to(self, other: Object) -> bool:
        return self is other or (self.family is not None and self.family is other.family)

    def __str__(self) -> str:
        return f'"{excerpt(self.name)}"' if self.name else f"{self.type} {hex(self.key)}"


@final
class Family(Saved):
    """A pool or swapchain with its objects, or the objects of one call. Their host allocations
    cannot be told apart, and so are judged as the family's."""

    def __init__(self, living: int, parent_id: int = 0) -> None:
        self.living = living
        self.parent_id = parent_id  # of the pool or swapchain
        self.children: Roster[Object] = Roster()


class Root(Object):
    """An instance, or through the subclass a device."""

    def __init__(self, id: int, origin: Origin, instance: Root | None) -> None:
        super().__init__(id, origin, instance, None)
        self.needs_own_row = True
        self.number = origin.root_number  # the layer's
        self.instance: Root = instance or self
        self.objects: Table[Object] = Table()  # live ones, which may legally share a handle
        self._dead: list[Object] = []  # a ring
        self._deaths = 0
        self.may_hide_creates = False  # it has an extension or a version that the layer lacks
        self.doubtful_types: set[str] = set()  # some may be alive that are not in `objects`
        self.has_leaks = False
        self.is_interposed = False  # of an instance: the loader's own calls are seen too
        self.internal_bytes: dict[int, int] = {}  # of an instance, by scope
        self.working_drivers: set[int] = set()  # of an instance: those known to have a device

    def find(self, type: str, handle: int) -> Object | None:
        found = self.objects.find(handle)
        while found is not None and found.type != type:
            found = self.objects.find_older(found)
        return found

    def bury(self, item: Object, ended_by: Origin) -> None:
        self.objects.remove(item)
        item.is_alive, item.ended_by, item.end_seq = False, ended_by, ended_by.clock.seq + 1
        if isinstance(item, Root) or item.type == "VkDescriptorSet":  # too large, and too many
            return
        if self._deaths < REMEMBERED_DEAD:
            self._dead.append(item)
        else:
            self._dead[self._deaths % REMEMBERED_DEAD] = item
        self._deaths += 1

    def forget_the_dead(self) -> None:
        self._dead, self._deaths = [], 0

    def find_dead(self, type: str, handle: int) -> Object | None:
        """The last to be destroyed with this handle, if that was lately. It is slow."""
        for age in range(1, len(self._dead) + 1):
            item = self._dead[(self._deaths - age) % REMEMBERED_DEAD]
            if item.key == handle and item.type == type:
                return item
        return None

    def knows_all(self, type: str) -> bool:
        """Whether a handle of this type that is not found is certain to name nothing here."""
        if type == "VkBuffer" or type == "VkImage":
            return True
        is_newer = self.may_hide_creates or self.instance.may_hide_creates
        return not is_newer and type not in self.doubtful_types

    def objects_by_age(self) -> list[Object]:
        return sorted(self.objects.entries(), key=lambda item: item.seq)


@final
class Device(Root):
    def __init__(self, id: int, origin: Origin, instance: Root) -> None:
        super().__init__(id, origin, instance)
        self.physical_device = 0
        self.layout = Layout([], [])
        self.atom_size = 1
        self.map_alignment = 1
        self.max_allocation_count = 0
        self.max_allocation_size = 0  # if unknown
        self.dedicated_aliasing = False
        self.features: int | None = None  # `enum features`; earlier releases did not record them
        self.import_alignment = 1  # of host pointers
        self.pointer_types: dict[tuple[int, int], int] = {}  # the last answer, by type and pointer
        self.allocation_count = 0
        self.protected_count = 0
        self.submits = 0

    def has(self, feature: int) -> bool:
        return self.features is not None and bool(self.features & feature)

    def lacks(self, features: int) -> bool:
        """All of these."""
        return self.features is not None and not self.features & features
