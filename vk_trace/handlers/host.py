"""Handlers for host callbacks. The two `_run` handlers are the recorder's hot loop."""

from __future__ import annotations

from vk_trace.handlers.planning import plan_callback, plan_request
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
from vk_trace.model.rows import HOST_ADDRESS_COLUMN, HOST_COLUMNS, fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from vk_trace.model.blocks import Block, Plan
    from vk_trace.model.calls import Call, Origin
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

    def on_host_alloc_run(self, records: Iterable[tuple[int, bytes, int, int]]) -> None:
        blocks, clock = self._blocks, self._clock
        seq, added, last_request = clock.seq, 0, b""
        plan: Plan  # of the last request; the blocks since have `added` bytes to count
        for time, request, address, size in records:
            if request != last_request or not address or address in blocks:
                if added:
                    self._count(plan, added, seq)  # noqa: F821
                clock.seq, added, last_request = seq, 0, b""
                found = self._plans.get(request)
                if not (found and found.quick and address) or address in blocks:
                    found = self._request_plan(time, request)
                    self._allocated(HostAllocation(found, _call_of(found), address, size))
                    seq = clock.seq
                    continue
                plan, last_request = found, request
                owner = plan.owner or self._state.nascent(plan.origin)
            seq += 1
            blocks[address] = seq, time, size, plan, owner
            added += size
        clock.seq = seq
        if added:
            self._count(plan, added, seq)

    def _count(self, plan: Plan, size: int, seq: int) -> None:
        plan.gauge.add(size, seq)
        self._total.add(size, seq)

    def on_host_free_run(self, records: Iterable[tuple[int, bytes, int]]) -> None:
        take, rows, clock = self._blocks.pop, self._rows, self._clock
        seq, freed, last_callback = clock.seq, 0, b""
        for time, callback, address in records:
            is_counted = False
            if callback != last_callback:
                last_callback, found = callback, self._plans.get(callback)
                if not found:
                    clock.seq, is_counted = seq, True
                    found = plan_callback(self._state, self._report, time, callback, "a free")
                findings, unexpected, origin = found.findings, found.unexpected_scopes, found.origin
                origin_id = origin.id
            if findings and not is_counted:
                for finding in findings:
                    finding.count += 1
            block = take(address, None)
            if block is None:
                clock.seq = seq
                self._wild_free(time, origin, address)
                continue
            born, born_time, size, plan, owner = block
            if unexpected and plan.scope in unexpected and owner is not origin.call.destroying:
                clock.seq, clock.time = seq, time
                self._report(UnexpectedFree(origin, block))
            if plan.is_apps:
                self._state.extents.remove(address, address + (size or 1))
            seq += 1  # from here, `_retire` without the call
            rows += (born, born_time, plan.site, size, address, owner.id, seq, time, origin_id)
            plan.gauge.live -= size
            freed += size
        clock.seq = seq
        self._total.live -= freed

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
        self._count(plan, size, block[0])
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
            # malloc makes no overlaps.
            if event.plan.is_apps and block[3].is_apps and not block[3].may_be_freed_unseen:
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

    def _wild_free(self, time: int, origin: Origin, address: int) -> None:
        self._clock.time = time
        if address in self._state.handed_out_twice:
            self._state.handed_out_twice.remove(address)
            return
        self._note_addresses()
        self._report(WildFree(origin, address, address in self._state.recent))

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
            self._wild_free(time, plan.origin, address)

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
