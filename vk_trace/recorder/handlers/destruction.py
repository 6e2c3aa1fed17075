"""Handlers for the end of objects, and for what their instance or device leaves behind."""

from typing import Final, final

from vk_trace.built.records import DestroyRecord, ResetRecord
from vk_trace.recorder.handlers.allocation import account
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.use.work import Work
from vk_trace.recorder.handlers.waste.endings import Endings
from vk_trace.recorder.model.calls import Caller
from vk_trace.recorder.model.events import Destroy, DestroyWithAllocator, Leak
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.unstored import ObjectEnd


@final
class Destruction:
    def __init__(
        self, context: Context, mappings: Mappings, bindings: Bindings, work: Work, waste: Endings
    ) -> None:
        self._context: Final = context
        self._mappings: Final = mappings
        self._bindings: Final = bindings
        self._work: Final = work
        self._waste: Final = waste
        self._uses: Final = context.state.uses
        self._is_watched: Final = context.judge.has_rules_for(Destroy)

    def on_destroy(self, record: DestroyRecord) -> None:
        context = self._context
        caller = context.caller(record.origin)
        kind, root, call = caller.command.destroys, caller.root, caller.call
        doomed = root if kind == root.type else root.find(kind, record.handle)
        call.destroying, call.destroys_unknown = doomed, doomed is None
        if context.sanitizes and root.number in self._uses:
            self._work.destroying(caller, doomed)
        if doomed is None:
            context.report_dead(caller, kind, record.handle)
            return
        if kind == "VkDescriptorSet" and root.objects.find_older(doomed):
            root.doubtful_types.add(kind)  # the app may mean another pool's, with the same handle
        if self._is_watched:
            context.judge.judge(Destroy(caller, doomed))
        if doomed.allocator or call.given:
            context.judge.judge(DestroyWithAllocator(caller, doomed, call.given))
        if doomed is root:
            self._waste.end_all(root)
            self._leave_behind(caller, root)
        self._destroy(caller, root.instance if doomed is root else root, doomed)

    def on_reset(self, record: ResetRecord) -> None:
        caller = self._context.caller(record.origin)
        if pool := caller.root.find("VkDescriptorPool", record.handle):
            self._destroy_children(caller, caller.root, pool)

    def _destroy_children(self, caller: Caller, root: Root, parent: Object) -> None:
        family = parent.family
        if family and family.parent_id == parent.id:
            for child in family.children.take_all():
                self._end(caller, root, child)

    def _destroy(self, caller: Caller, root: Root, doomed: Object) -> None:
        family = doomed.family
        if family and family.parent_id == doomed.id:
            self._destroy_children(caller, root, doomed)
        elif family and family.parent_id:
            family.children.remove(doomed)
        self._end(caller, root, doomed)

    def _end(self, caller: Caller, root: Root, doomed: Object) -> None:
        if self._context.finds_waste:
            self._waste.end(root, doomed)
        if isinstance(doomed, Memory):
            account(doomed, -1)
            self._bindings.vacate(doomed)
            self._mappings.abandon(doomed)
        elif isinstance(doomed, Resource):
            self._bindings.unbind(doomed)
        if self._uses and root.number in self._uses:
            self._work.forget(root, doomed)
        root.bury(doomed, caller)
        if doomed.family:
            doomed.family.living -= 1
        doomed.origin.gauges.objects.remove(1)
        doomed.origin.created.remove(1)
        clock = self._context.clock
        end = ObjectEnd(doomed, clock.tick(), clock.time, caller.id)
        self._context.unstored.object_ends.append(end)

    # ---- Leaks ----

    def _leave_behind(self, caller: Caller, root: Root) -> None:
        """Marks what is still alive in an instance or device as leaked."""
        for item in root.objects_by_age():
            if item is root or item.is_leaked:
                continue
            if item.type == "VkDisplayModeKHR":
                self._destroy(caller, root, item)
            elif not item.goes_with_parent:
                self._leak(caller, root, item)

    def _leak(self, caller: Caller, root: Root, item: Object) -> None:
        context, totals = self._context, self._context.state.totals
        item.is_leaked = item.needs_own_row = True
        root.has_leaks = root.instance.has_leaks = True
        context.unstored.note_change(item)
        if not item.origin.layer:
            totals.leaked_objects += 1
            totals.leaked_bytes += item.size if isinstance(item, Memory) else 0
        if isinstance(item, Memory):
            self._mappings.abandon(item)
        # The objects of a leaked device are leaks too, but the device is what broke the rule.
        if root is caller.root:
            context.judge.judge(Leak(caller, item))
        if isinstance(item, Root):
            self._leave_behind(caller, item)
