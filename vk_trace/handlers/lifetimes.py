"""Handlers for the creation, naming and destruction of objects."""

from __future__ import annotations

from vk_trace.built.registry import DEBUG_REPORT_TYPES, FORMATS, OBJECT_TYPES
from vk_trace.journal import C, view
from vk_trace.model.events import Create, Destroy, DestroyWithAllocator, Leak
from vk_trace.model.objects import (
    GOES_WITH_PARENT,
    LEAKED,
    Memory,
    Object,
    Owner,
    Requirements,
    Resource,
)
from vk_trace.model.rows import fit, signed
from vk_trace.text import from_app

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from vk_trace.handlers.memory import MemoryHandlers
    from vk_trace.handlers.tenancy import Tenancy
    from vk_trace.model.calls import Origin
    from vk_trace.model.state import Report, State

_DEDICATED_NV, _NO_REQUIREMENTS = C.RESOURCE_DEDICATED_NV, C.RESOURCE_NO_REQUIREMENTS


class LifetimeHandlers:
    def __init__(
        self,
        state: State,
        report: Report,
        memory: MemoryHandlers,
        tenancy: Tenancy,
        watched: Container[type],
    ) -> None:
        self._tenancy = tenancy
        self._state = state
        self._report = report
        self._memory = memory
        self._watches_creates = Create in watched
        self._watches_destroys = Destroy in watched
        self._live = state.gauges["objects"]

    def on_open(self, time: int, origin: bytes, instance: int) -> None:
        owner = self._state.open_owner(time, origin)
        owner.instance = self._state.owners[instance]
        if owner.instance is not owner:
            owner.parent = owner.instance

    def on_create(self, time: int, origin: bytes, handle: int, parent: int, first: int) -> None:
        at = self._state.at(time, origin)
        command, call = at.command, at.call
        holder = None
        if parent:  # a pool, or the swapchain that an image comes from
            holder = at.owner.objects.get((command.subject_type or "VkSwapchainKHR", parent))
            known = at.owner.objects.get((command.creates, handle))
            if known and known.parent is holder and not command.subject_type:
                call.nascent = None  # the app may ask for a swapchain's images again
                return
        new = self._state.nascent(at)
        if first:
            call.created = new
        else:
            new.head = call.created
        if holder:
            _adopt(holder, new)
        if command.creates == "VkDisplayModeKHR" or (parent and not command.subject_type):
            new.fate = GOES_WITH_PARENT
        elif command.creates == "VkSwapchainKHR":
            self._state.has_swapchain = True
            at.clock.frame = self._state.presents
        self.add(at, new, handle)

    def on_resource(
        self,
        time: int,
        origin: bytes,
        handle: int,
        size: int,
        alignment: int,
        type_bits: int,
        usage: int,
        parameters: int,
        flags: int,
        shape: bytes,
    ) -> None:
        at = self._state.at(time, origin)
        new = self._state.nascent(at)
        assert isinstance(new, Resource)
        new.usage, new.parameters = usage, parameters
        if new.type == "VkImage":
            raw = view("struct image_shape *", shape)
            new.shape = (
                FORMATS.get(raw.format) or str(raw.format), raw.width, raw.height, raw.depth,
                raw.mips, raw.layers, raw.samples,
            )  # fmt: skip
        if flags & _DEDICATED_NV:
            new.dedicated_nv = True
        if not flags & _NO_REQUIREMENTS:
            new.requirements[0] = Requirements(size, alignment, type_bits)
        self.add(at, new, handle)

    def on_plane(
        self,
        time: int,
        origin: bytes,
        handle: int,
        plane: int,
        size: int,
        alignment: int,
        type_bits: int,
    ) -> None:
        image = self._state.at(time, origin).owner.objects.get(("VkImage", handle))
        if isinstance(image, Resource):
            image.requirements[plane] = Requirements(size, alignment, type_bits)
            self._state.changed_resources[image.id] = image

    def add(self, origin: Origin, new: Object, handle: int) -> None:
        """Brings the object that a call was creating to life."""
        state = self._state
        origin.call.nascent = None
        new.handle, new.origin, new.time = handle, origin, state.clock.time
        (new.head or new).members += 1
        holder = new.instance if isinstance(new, Owner) else new.owner
        key = new.type, handle
        if key in holder.objects:
            holder.twins.setdefault(key, []).append(holder.objects[key])
        holder.objects[key] = state.changed[new.id] = new
        if self._watches_creates:
            self._report(Create(origin, new))
        new.seq = state.tick()
        self._live.add(1, new.seq)
        state.counts[new.type].add(1, new.seq)
        if isinstance(new, Resource):
            state.changed_resources[new.id] = new

    def on_name(self, time: int, origin: bytes, object_type: int, handle: int, tail: bytes) -> None:
        at = self._state.at(time, origin)
        types = DEBUG_REPORT_TYPES if "Marker" in at.command.name else OBJECT_TYPES
        key = types.get(object_type, ""), handle
        named = at.call.named = at.owner.objects.get(key) or at.owner.instance.objects.get(key)
        if named:
            named.name = _name_from(tail)
            self._state.changed[named.id] = named

    # ---- Destruction ----

    def on_destroy(self, time: int, origin: bytes, handle: int) -> None:
        at = self._state.at(time, origin)
        kind, owner = at.command.destroys, at.owner
        doomed = owner if kind == owner.type else owner.objects.get((kind, handle))
        at.call.destroying, at.call.destroys_unknown = doomed, doomed is None
        if doomed is None:
            if kind == "VkDeviceMemory":
                self._memory.report_unknown(at, handle)
            return
        if self._watches_destroys:
            self._report(Destroy(at, doomed))
        if doomed.allocator or at.call.given:
            self._report(DestroyWithAllocator(at, doomed))
        if doomed is owner:
            self._leave_behind(at, owner)
        self._remove(at, doomed)

    def on_reset(self, time: int, origin: bytes, handle: int) -> None:
        at = self._state.at(time, origin)
        pool = at.owner.objects.get(("VkDescriptorPool", handle))
        if pool and pool.children:
            for child in list(pool.children.values()):
                self._remove(at, child)

    def _remove(self, origin: Origin, doomed: Object) -> None:
        state = self._state
        if doomed.children:
            for child in list(doomed.children.values()):
                self._remove(origin, child)
        if doomed.parent and doomed.parent.children:
            doomed.parent.children.pop(doomed.id, None)
        if isinstance(doomed, Memory):
            self._memory.release(doomed)
        elif isinstance(doomed, Resource):
            self._tenancy.unbind(doomed)
        for key in doomed.plan_keys or ():
            state.plans.pop(key, None)

        _unregister(doomed)
        (doomed.head or doomed).members -= 1
        doomed.end = state.tick(), state.clock.time, origin.id
        state.changed[doomed.id] = doomed
        self._live.live -= 1
        state.counts[doomed.type].live -= 1

    def _leave_behind(self, origin: Origin, owner: Owner) -> None:
        """Marks what is still alive in an instance or device as leaked."""
        twins = [twin for some in owner.twins.values() for twin in some]
        for item in [*owner.objects.values(), *twins]:
            if item is owner or item.fate == LEAKED:
                continue
            if item.type == "VkDisplayModeKHR":
                self._remove(origin, item)
            elif item.fate != GOES_WITH_PARENT:
                self._leak(origin, item)

    def _leak(self, origin: Origin, item: Object) -> None:
        state = self._state
        item.fate = LEAKED
        item.owner.has_leaks = item.owner.instance.has_leaks = True
        state.changed[item.id] = item
        if not item.origin.layer:
            state.leaked_objects += 1
            state.leaked_bytes += item.size if isinstance(item, Memory) else 0
        if isinstance(item, Memory):
            self._memory.abandon(item)
        # The objects of a leaked device are leaks too, but the device is what broke the rule.
        if item.parent is origin.owner or item.owner is origin.owner:
            self._report(Leak(origin, item))
        if isinstance(item, Owner):
            self._leave_behind(origin, item)

    def store_changed(self) -> None:
        rows = self._state.rows.objects
        for item in self._state.changed.values():
            parent = item.parent.id if item.parent else 0
            rows += (item.id, signed(item.handle), item.name, parent, item.fate)
            rows += (item.seq, item.time, item.origin.id)
            rows += item.end
        self._state.changed.clear()
        rows = self._state.rows.resources
        for resource in self._state.changed_resources.values():
            size = sum(needs.size for needs in resource.requirements.values())
            rows += (resource.id, fit(size), signed(resource.usage), resource.heap_index)
            rows += resource.shape
        self._state.changed_resources.clear()


def _name_from(tail: bytes) -> str:
    if len(tail) < C.MAX_TAIL:
        return from_app(tail)
    end = len(tail) - 1  # the layer has cut it, perhaps inside a character
    while end > len(tail) - 4 and tail[end] & 0xC0 == 0x80:
        end -= 1
    return from_app(tail[:end]) + "…"


def _adopt(holder: Object, child: Object) -> None:
    child.parent = holder
    if holder.children is None:
        holder.children = {}
    holder.children[child.id] = child
    child.head, child.allocator = holder, holder.allocator


def _unregister(doomed: Object) -> None:
    holder = doomed.instance if isinstance(doomed, Owner) else doomed.owner
    key = doomed.type, doomed.handle
    twins = holder.twins.get(key)
    if not twins:
        del holder.objects[key]
        return
    if holder.objects[key] is doomed:
        holder.objects[key] = twins.pop()
    else:  # a pool's reset can reach an older one
        twins.remove(doomed)
    if not twins:
        del holder.twins[key]
