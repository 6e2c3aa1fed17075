"""Handlers for the end of objects, and for what their instance or device leaves behind."""

from __future__ import annotations

from typing import Final, final

from vk_trace.built.records import DestroyRecord, ResetRecord
from vk_trace.recorder.handlers.allocation import Allocation
from vk_trace.recorder.handlers.binding import Tenancy
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.work import Work
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.events import Destroy, DestroyWithAllocator, Leak
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Object, Owner
from vk_trace.recorder.model.unstored import ObjectEnd


@final
class Destruction:
    def __init__(
        self,
        context: Context,
        allocation: Allocation,
        mappings: Mappings,
        tenancy: Tenancy,
        work: Work,
    ) -> None:
        self._context: Final = context
        self._allocation: Final = allocation
        self._mappings: Final = mappings
        self._tenancy: Final = tenancy
        self._work: Final = work
        self._sanitizers: Final = context.state.sanitizers
        self._is_watched: Final = context.judge.has_rules_for(Destroy)

    def on_destroy(self, record: DestroyRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        kind, owner, call = caller.command.destroys, caller.owner, caller.call
        doomed = owner if kind == owner.type else owner.find(kind, record.handle)
        call.destroying, call.destroys_unknown = doomed, doomed is None
        if self._sanitizers and owner.number in self._sanitizers:
            self._work.destroying(caller, doomed)
        if doomed is None:
            if kind == "VkDeviceMemory":
                context.report_unknown_memory(caller, record.handle)
            return
        if self._is_watched:
            context.judge.judge(Destroy(caller, doomed))
        if doomed.allocator or call.given:
            context.judge.judge(DestroyWithAllocator(caller, doomed, call.given))
        if doomed is owner:
            self._leave_behind(caller, owner)
        self._destroy(caller, owner.instance if doomed is owner else owner, doomed)

    def on_reset(self, record: ResetRecord) -> None:
        caller = self._context.caller(record.origin)
        if pool := caller.owner.find("VkDescriptorPool", record.handle):
            self._destroy_children(caller, caller.owner, pool)

    def _destroy_children(self, caller: Caller, owner: Owner, holder: Object) -> None:
        family = holder.family
        if family and family.holder_id == holder.id:
            for child in family.children.take_all():
                self._end(caller, owner, child)

    def _destroy(self, caller: Caller, owner: Owner, doomed: Object) -> None:
        family = doomed.family
        if family and family.holder_id == doomed.id:
            self._destroy_children(caller, owner, doomed)
        elif family and family.holder_id:
            family.children.remove(doomed)
        self._end(caller, owner, doomed)

    def _end(self, caller: Caller, owner: Owner, doomed: Object) -> None:
        if isinstance(doomed, Memory):
            self._allocation.release(doomed)
            self._tenancy.vacate(doomed)
            self._mappings.abandon(doomed)
        elif isinstance(doomed, Resource):
            self._tenancy.unbind(doomed)
        if self._sanitizers and owner.number in self._sanitizers:
            self._sanitizers[owner.number].forget(doomed.id)
        owner.objects.remove(doomed)
        doomed.is_alive = False
        if doomed.family:
            doomed.family.living -= 1
        doomed.origin.gauges.objects.remove(1)
        doomed.origin.created.remove(1)
        clock = self._context.clock
        end = ObjectEnd(doomed, clock.tick(), clock.time, caller.id)
        self._context.backlog.object_ends.append(end)

    # ---- Leaks ----

    def _leave_behind(self, caller: Caller, owner: Owner) -> None:
        """Marks what is still alive in an instance or device as leaked."""
        for item in owner.objects_by_age():
            if item is owner or item.is_leaked:
                continue
            if item.type == "VkDisplayModeKHR":
                self._destroy(caller, owner, item)
            elif not item.goes_with_parent:
                self._leak(caller, owner, item)

    def _leak(self, caller: Caller, owner: Owner, item: Object) -> None:
        context, totals = self._context, self._context.state.totals
        item.is_leaked = item.needs_own_row = True
        owner.has_leaks = owner.instance.has_leaks = True
        context.backlog.note_change(item)
        if not item.origin.layer:
            totals.leaked_objects += 1
            totals.leaked_bytes += item.size if isinstance(item, Memory) else 0
        if isinstance(item, Memory):
            self._mappings.abandon(item)
        # The objects of a leaked device are leaks too, but the device is what broke the rule.
        if owner is caller.owner:
            context.judge.judge(Leak(caller, item))
        if isinstance(item, Owner):
            self._leave_behind(caller, item)
