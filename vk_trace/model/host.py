"""Handlers for host callbacks. `on_host_alloc` and `on_host_free` are the recorder's hot loop."""

from __future__ import annotations

from vk_trace.model.blocks import Allocator
from vk_trace.model.calls import COMMAND_SCOPE
from vk_trace.model.events import (
    AllocatorGiven,
    HostAllocation,
    Notification,
    Reentry,
    UnexpectedFree,
    WildFree,
    scope_name,
)
from vk_trace.model.planning import plan_callback, plan_request
from vk_trace.model.rows import HOST_ADDRESS_COLUMN, HOST_COLUMNS, fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.model.blocks import Block, Plan
    from vk_trace.model.calls import Call
    from vk_trace.model.objects import Object
    from vk_trace.model.state import Report, State

_UNSEEN = 0  # in place of the origin of a free that the layer did not see


class HostHandlers:
    def __init__(self, state: State, report: Report, watched: bool) -> None:
        self._state = state
        self._report = report
        self._watched = watched
        self._clock = state.clock
        self._plans = state.plans
        self._blocks = state.blocks
        self._rows = state.rows.host_blocks
        self._total = state.gauges["host"]
        self._rows_noted = 0  # those whose addresses are in `state.recent`
        self._failed_or_live_rows = 0

    def on_host_alloc(self, time: int, request: bytes, address: int, size: int) -> None:
        plan = self._plans.get(request)
        if plan is None or not plan.quick or not address or address in self._blocks:
            plan = self._request_plan(time, request)
            self._allocated(HostAllocation(plan, _call_of(plan), address, size))
            return
        clock = self._clock
        clock.seq = seq = clock.seq + 1
        owner = plan.owner or self._state.nascent(plan.origin)
        self._blocks[address] = seq, time, size, plan, owner
        gauge = plan.gauge  # Gauge.add, twice, without the calls
        gauge.live = live = gauge.live + size
        if live > gauge.high:
            gauge.high = live
        gauge = self._total
        gauge.live = live = gauge.live + size
        if live > gauge.high:
            gauge.high = live
            gauge.high_seq = seq

    def on_host_free(self, time: int, callback: bytes, address: int) -> None:
        free = self._plans.get(callback)
        if free is None:
            free = plan_callback(self._state, self._report, time, callback, "a free")
        elif free.findings:
            for finding in free.findings:
                finding.count += 1
        block = self._blocks.pop(address, None)
        if block is None:
            self._wild_free(time, free, address)
            return
        born, born_time, size, plan, owner = block
        origin = free.origin
        if plan.scope in free.unexpected_scopes and owner is not origin.call.destroying:
            self._clock.time = time
            self._report(UnexpectedFree(origin, block))
        if plan.is_apps:
            self._state.extents.remove(address, address + (size or 1))
        clock = self._clock  # `_retire`, without the call
        clock.seq = seq = clock.seq + 1
        self._rows += (born, born_time, plan.site, size, address, owner.id, seq, time, origin.id)
        plan.gauge.live -= size
        self._total.live -= size

    # ---- The careful path ----

    def _request_plan(self, time: int, request: bytes) -> Plan:
        self._clock.time = time
        plan = self._plans.get(request)
        if plan is None:
            return plan_request(self._state, self._report, time, request, self._watched)
        for finding in plan.findings:
            finding.count += 1
        return plan

    def _allocated(self, event: HostAllocation) -> None:
        state, plan, call = self._state, event.plan, event.call
        address, size = event.address, event.size
        owner = self._owner_of(plan, call)
        if address:
            self._clear_the_way(event)
        self._report(event)
        block = state.tick(), self._clock.time, size, plan, owner
        if not address:
            call.callback_failed |= bool(size and plan.origin.command.name)
            self._store_unfreed(0, block, block[0], block[1])
            return
        self._add(address, block)
        plan.gauge.add(size, block[0])
        self._total.add(size, block[0])
        if plan.scope == COMMAND_SCOPE and plan.origin.command.name:
            call.command_blocks.append((address, block))

    def _owner_of(self, plan: Plan, call: Call) -> Object:
        if plan.origin.command.joins and plan.owner is plan.subject and call.nascent:
            return call.nascent
        if plan.origin.command.names and call.named:  # the driver's copy of a debug name
            return call.named
        return plan.owner or self._state.nascent(plan.origin)

    def _add(self, address: int, block: Block) -> None:
        self._blocks[address] = block
        if block[3].is_apps:
            self._state.extents.add(address, address + (block[2] or 1))

    def _take(self, address: int) -> Block:
        block = self._blocks.pop(address)
        if block[3].is_apps:
            self._state.extents.remove(address, address + (block[2] or 1))
        return block

    def _clear_the_way(self, event: HostAllocation) -> None:
        """Deals with the live blocks that a new one overlaps."""
        address, end = event.address, event.address + (event.size or 1)
        while True:
            other = address if address in self._blocks else None
            if other is None and event.plan.is_apps:
                other = self._state.extents.overlapping(address, end)
            if other is None:
                return
            block = self._blocks[other]
            # The loader frees some blocks above the layer, and malloc makes no overlaps.
            if event.plan.is_apps and block[3].is_apps and not block[3].origin.is_loader:
                event.overlaps = other, block
                if other != address:
                    return
                self._state.handed_out_twice.add(address)
            self.retire_unseen(other)

    def retire_unseen(self, address: int) -> None:
        self._retire(address, self._take(address), _UNSEEN)

    def _retire(self, address: int, block: Block, origin_id: int) -> None:
        born, born_time, size, plan, owner = block
        self._rows += (born, born_time, plan.site, size, address, owner.id)
        self._rows += (self._state.tick(), self._clock.time, origin_id)
        plan.gauge.live -= size
        self._total.live -= size

    def _wild_free(self, time: int, plan: Plan, address: int) -> None:
        self._clock.time = time
        if address in self._state.handed_out_twice:
            self._state.handed_out_twice.remove(address)
            return
        self._note_addresses()
        self._report(WildFree(plan.origin, address, address in self._state.recent))

    # ---- Reallocation ----

    def on_host_move(self, time: int, callback: bytes, address: int) -> None:
        """Sets the block aside: another thread may get its address before this one is heard of."""
        plan = self._plans.get(callback)
        if plan is None:  # counted by the reallocation that follows
            plan = plan_callback(self._state, lambda event: (), time, callback, "")
            del self._plans[callback]
        if address in self._blocks:
            plan.origin.call.moving = block = self._take(address)
            self._store_unfreed(address, block, 0, 0)
        else:
            self._wild_free(time, plan, address)

    def on_host_realloc(
        self, time: int, request: bytes, original: int, address: int, size: int, content_lost: int
    ) -> None:
        plan = self._request_plan(time, request)
        moved, plan.origin.call.moving = plan.origin.call.moving, None
        event = HostAllocation(plan, _call_of(plan), address, size)
        event.is_reallocation, event.original = True, moved
        event.content_lost = bool(content_lost)
        if moved and size and not address:  # it failed, so the original stands
            if original in self._blocks:
                self.retire_unseen(original)
            self._add(original, moved)
            self._state.restored.add(moved[0])
        elif moved:
            self._retire(original, moved, plan.origin.id)
        if size or address:
            self._allocated(event)
            if moved:
                self._state.rows.reallocations += (self._clock.seq, moved[0])

    # ---- Allocators and notifications ----

    def on_allocator(
        self,
        time: int,
        origin: bytes,
        allocator: int,
        user_data: int,
        allocation: int,
        reallocation: int,
        free: int,
        internal_allocation: int,
        internal_free: int,
        allocation_stack: int,
        reallocation_stack: int,
    ) -> None:
        new = self._state.allocators[allocator] = Allocator()
        new.owner, new.user_data = self._state.at(time, origin).owner, user_data
        new.functions = allocation, reallocation, free, internal_allocation, internal_free
        new.allocation_stack, new.reallocation_stack = allocation_stack, reallocation_stack
        if new.is_apps and not self._state.app_has_allocators:
            self._state.app_has_allocators = True
            self._plans.clear()

    def on_given(self, time: int, origin: bytes, allocator: int) -> None:
        at = self._state.at(time, origin)
        at.call.given = given = self._state.allocators[allocator]
        if at.call.nascent is at.owner:
            at.owner.allocator = given
        self._report(AllocatorGiven(at, given))

    def on_reentry(self, time: int, origin: bytes) -> None:
        self._report(Reentry(self._state.at(time, origin)))

    def on_internal(
        self, time: int, callback: bytes, size: int, internal_type: int, scope: int, freed: int
    ) -> None:
        origin = plan_callback(self._state, self._report, time, callback, "a notification").origin
        balances = origin.owner.instance.internal_bytes
        change = -size if freed else size
        balance = balances.get(scope, 0) + change
        self._report(Notification(origin, internal_type, scope, change, balance))
        balances[scope] = max(balance, 0)
        self._state.rows.notifications += (
            self._state.tick(), time, origin.id, -fit(size) if freed else fit(size),
            scope_name(scope),
        )  # fmt: skip

    # ---- Rows ----

    def _store_unfreed(self, address: int, block: Block, end_seq: int, end_time: int) -> None:
        born, born_time, size, plan, owner = block
        self._rows += (born, born_time, plan.site, fit(size), address, owner.id)
        self._rows += (end_seq, end_time, _UNSEEN)
        self._failed_or_live_rows += 1

    def store_live(self) -> None:
        """Gives a row to each live block that has none. Most blocks die first, and get just one."""
        state, unstored = self._state, []
        for address, block in reversed(self._blocks.items()):
            if block[0] > state.stored_seq:
                unstored.append((address, block))
            elif block[0] not in state.restored:
                break
        for address, block in reversed(unstored):
            self._store_unfreed(address, block, 0, 0)
        state.stored_seq = self._clock.seq
        state.restored.clear()

    def hand_over_rows(self) -> None:
        """Call this just before the rows are written and cleared."""
        self._note_addresses()
        self._state.freed_blocks += len(self._rows) // HOST_COLUMNS - self._failed_or_live_rows
        self._rows_noted = self._failed_or_live_rows = 0

    def _note_addresses(self) -> None:
        first = self._rows_noted + HOST_ADDRESS_COLUMN
        self._state.recent.update(self._rows[first::HOST_COLUMNS])
        self._rows_noted = len(self._rows)


def _call_of(plan: Plan) -> Call:
    """A join continues the call that was deferred."""
    return (plan.subject and plan.subject.deferred) or plan.origin.call
