"""Handlers for the end of a call, where its requests and its host blocks are settled."""

from __future__ import annotations

from typing import Final, final

from vk_trace.built.records import ResumeRecord, ReturnRecord
from vk_trace.built.registry import RESULTS
from vk_trace.recorder.handlers.allocation import Allocation
from vk_trace.recorder.handlers.binding import Tenancy
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.host import HostBlocks
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.sparse import SparseBinds
from vk_trace.recorder.model.calls import Call, Caller
from vk_trace.recorder.model.events import (
    Allocate,
    Bind,
    CallEnded,
    Commitment,
    Event,
    Map,
    Operation,
    OwnerGone,
    Range,
    SparseBind,
)
from vk_trace.recorder.model.host import Block
from vk_trace.recorder.model.memory import Memory, Resource

_CODES: Final = {name: code for code, name in RESULTS.items()}
_DEFERRED: Final = _CODES["VK_OPERATION_DEFERRED_KHR"]
_DEVICE_LOST: Final = _CODES["VK_ERROR_DEVICE_LOST"]
_NEVER_RETURNED: Final = 1 << 31  # in place of a VkResult
_SUBMITS: Final = ("vkQueueSubmit", "vkQueueBindSparse")
_OPERATION: Final = "VkDeferredOperationKHR"


@final
class Returns:
    def __init__(
        self,
        context: Context,
        allocation: Allocation,
        mappings: Mappings,
        tenancy: Tenancy,
        sparse: SparseBinds,
        host: HostBlocks,
    ) -> None:
        self._context: Final = context
        self._state: Final = context.state
        self._allocation: Final = allocation
        self._mappings: Final = mappings
        self._tenancy: Final = tenancy
        self._sparse: Final = sparse
        self._host: Final = host

    def on_return(self, record: ReturnRecord) -> None:
        caller, result = self._context.caller(record.origin), record.result
        call, owner = caller.call, caller.owner
        if result == _DEFERRED and self._defer(caller, record.value):
            return
        if result < 0:
            self._note_failure(caller, result)
        for request in call.pending:
            if result:
                self._failed(request, result)
            else:
                self._succeeded(caller, request, record.value)
        call.pending.clear()
        if call.nascent or call.command_blocks or call.callback_failed:
            self._end_host_work(caller, result)
        call.given = None
        if caller.command.destroys == owner.type or (
            not owner.handle and caller.command.creates == owner.type
        ):
            self._owner_gone(caller)

    def _succeeded(self, caller: Caller, request: Event, value: int) -> None:
        if isinstance(request, Allocate):
            self._allocation.allocated(caller, request.memory, value)
        elif isinstance(request, Bind):
            self._tenancy.bound(caller, request)
        elif isinstance(request, SparseBind):
            self._sparse.bound(request)
        elif isinstance(request, Operation):
            if isinstance(request, Map):
                self._mappings.mapped(request, value)
            elif isinstance(request, Range):
                self._mappings.synced(request)
            elif isinstance(request, Commitment):
                self._allocation.committed(request, value)
            self._state.backlog.operations.append(request)

    def _failed(self, request: Event, result: int) -> None:
        if isinstance(request, Allocate):
            self._allocation.refused(request.memory, result)
        elif isinstance(request, Operation) and not isinstance(request, Bind):
            request.result, request.memory.needs_own_row = result, True
            self._state.backlog.operations.append(request)

    def _note_failure(self, caller: Caller, result: int) -> None:
        command, clock, totals = caller.command, self._context.clock, self._state.totals
        binds = command.name.startswith(("vkBind", "vkQueueBind"))
        sanitizer = self._state.sanitizers.get(caller.owner_number)
        if sanitizer and (result == _DEVICE_LOST or command.name.startswith(_SUBMITS)):
            sanitizer.queues.idle(0, is_certain=False)  # what was journalled may never run
        has_own_row = bool(caller.call.pending) and not binds
        if not (has_own_row or command.creates or binds or result == _DEVICE_LOST):
            return
        self._state.moments.mark_turn(clock.seq)
        caller.call.follows_refusal |= command.creates == "VkDeviceMemory"
        if not has_own_row:
            totals.failures += 1
            self._context.rows.failures.add(
                number=totals.failures,
                seq=clock.seq + 1,
                time_ns=clock.time,
                origin=caller.id,
                result=result,
            )

    # ---- Deferred operations ----

    def _defer(self, caller: Caller, handle: int) -> bool:
        operation = caller.owner.find(_OPERATION, handle)
        if operation:
            if caller.command.creates:
                self._context.nascent(caller)
            deferred = self._state.deferred_calls[operation.id] = Call()
            deferred.take_over(caller.call)
        return operation is not None

    def on_resume(self, record: ResumeRecord) -> None:
        caller = self._context.caller(record.origin)
        operation = caller.owner.find(_OPERATION, record.operation)
        if operation and operation.id in self._state.deferred_calls:
            caller.call.take_over(self._state.deferred_calls.pop(operation.id))

    # ---- What the driver keeps ----

    def _end_host_work(self, caller: Caller, result: int) -> None:
        call = caller.call
        kept = [block for block in call.command_blocks if block.is_alive]
        orphans: list[Block] = []
        if call.nascent and call.nascent.live_blocks:
            orphans = self._state.blocks_of_unborn(call.nascent)
        # Only an interposer sees the loader's part of a call end.
        for is_for_loader in [False, True] if caller.is_interposed else [False]:
            ended = CallEnded(
                caller, result, call.callback_failed and is_for_loader == caller.is_interposed
            )
            ended.is_for_loader = is_for_loader
            ended.command_blocks = _share(kept, is_for_loader)
            ended.orphans = _share(orphans, is_for_loader)
            self._context.judge.judge(ended)
        call.nascent, call.command_blocks, call.callback_failed = None, [], False

    def _owner_gone(self, caller: Caller) -> None:
        """An instance or device was destroyed, or could not be created."""
        owner = caller.owner
        left: list[Block] = []
        for block in self._state.blocks_within(owner):
            if block.site.may_be_freed_unseen:
                self._host.end_unseen(block)
            else:
                left.append(block)
        if owner.handle:
            self._context.judge.judge(OwnerGone(caller, owner, _share(left, False)))
        if owner.handle and caller.is_interposed:
            gone = OwnerGone(caller, owner, _share(left, True))
            gone.is_for_loader = True
            self._context.judge.judge(gone)
        for item in owner.objects.entries():  # the collector cannot see through a binding
            if isinstance(item, Resource):
                item.forget_bindings()
            elif isinstance(item, Memory):
                item.bindings.take_all()
        self._state.close_owner(owner)

    def end_process(self, normally: bool) -> None:
        """Settles what the end of the process leaves open."""
        for call in self._state.calls.values():
            for request in call.pending:
                self._failed(request, _NEVER_RETURNED)
            call.pending.clear()
        if not normally:  # a killed app might still have flushed
            return
        for owner in self._state.owners.values():
            for item in owner.objects_by_age():
                if isinstance(item, Memory):
                    self._mappings.abandon(item)


def _share(blocks: list[Block], of_loader: bool) -> list[Block]:
    """The loader's, or the driver's."""
    if of_loader:
        return [block for block in blocks if block.site.origin.is_interposed]
    return [block for block in blocks if not block.site.origin.is_loader]
