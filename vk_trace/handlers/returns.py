"""Handlers for the end of a call, where its requests and its host blocks are settled."""

from __future__ import annotations

from vk_trace.built.registry import RESULTS
from vk_trace.model.calls import Call
from vk_trace.model.events import Allocate, CallEnded, Operation, OwnerGone, SparseBind
from vk_trace.model.objects import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vk_trace.handlers.host import HostHandlers
    from vk_trace.handlers.lifetimes import LifetimeHandlers
    from vk_trace.handlers.memory import MemoryHandlers
    from vk_trace.handlers.sparse import SparseHandlers
    from vk_trace.model.blocks import Block
    from vk_trace.model.calls import Origin
    from vk_trace.model.objects import Object
    from vk_trace.model.state import Report, State

_CODES = {name: code for code, name in RESULTS.items()}
_DEFERRED, _DEVICE_LOST = _CODES["VK_OPERATION_DEFERRED_KHR"], _CODES["VK_ERROR_DEVICE_LOST"]
_OPERATION = "VkDeferredOperationKHR"


class ReturnHandlers:
    def __init__(
        self,
        state: State,
        report: Report,
        lifetimes: LifetimeHandlers,
        memory: MemoryHandlers,
        sparse: SparseHandlers,
        host: HostHandlers,
    ) -> None:
        self._sparse = sparse
        self._state = state
        self._report = report
        self._lifetimes = lifetimes
        self._memory = memory
        self._host = host

    def on_return(self, time: int, origin: bytes, result: int, value: int) -> None:
        at = self._state.at(time, origin)
        call = at.call
        if result == _DEFERRED and self._defer(at, value):
            return
        if result < 0:
            self._note_failure(at, result)
        for request in call.pending:
            if isinstance(request, Operation):
                self._memory.settle(request, result, value)
            elif isinstance(request, Allocate):
                if not result:
                    self._lifetimes.add(at, request.memory, value)
                self._memory.settle_allocation(request, result)
            elif isinstance(request, SparseBind) and not result:
                self._sparse.settle(request)
        call.pending.clear()
        if call.nascent or call.command_blocks or call.callback_failed:
            self._end_host_work(at, result)
        call.given = None
        owner = at.owner
        if at.command.destroys == owner.type or not owner.handle:
            self._owner_gone(at)

    def _note_failure(self, origin: Origin, result: int) -> None:
        command, state = origin.command, self._state
        binds = command.name.startswith(("vkBind", "vkQueueBind"))
        has_own_row = origin.call.pending and not binds
        if not has_own_row and (command.creates or binds or result == _DEVICE_LOST):
            state.failures += 1
            row = state.failures, state.clock.seq + 1, state.clock.time, origin.id, result
            state.rows.failures += row

    def _defer(self, origin: Origin, handle: int) -> bool:
        operation = origin.owner.objects.get((_OPERATION, handle))
        if operation:
            if origin.command.creates:
                self._state.nascent(origin)
            operation.deferred = Call()
            operation.deferred.swap(origin.call)
        return operation is not None

    def on_resume(self, time: int, origin: bytes, operation: int) -> None:
        at = self._state.at(time, origin)
        found = at.owner.objects.get((_OPERATION, operation))
        if found and found.deferred:
            found.deferred.swap(at.call)
            found.deferred = None

    def _end_host_work(self, origin: Origin, result: int) -> None:
        call, blocks = origin.call, self._state.blocks
        ended = CallEnded(origin, result)
        ended.command_blocks = [b for at, b in call.command_blocks if blocks.get(at) is b]
        if call.nascent:
            ended.orphans = self._blocks_of(call.nascent)
        self._report(ended)
        call.nascent, call.command_blocks, call.callback_failed = None, [], False

    def _blocks_of(self, unborn: Object) -> list[Block]:
        found = []
        for block in reversed(self._state.blocks.values()):
            if block[0] < unborn.seq and block[0] not in self._state.restored:
                break
            if block[4] is unborn:
                found.append(block)
        return found

    def _owner_gone(self, origin: Origin) -> None:
        """An instance or device was destroyed, or could not be created."""
        owner, left = origin.owner, []
        for address, block in list(self._state.blocks.items()):
            if block[4].owner is not owner:
                continue
            if block[3].may_be_freed_unseen:
                self._host.retire_unseen(address)
            else:
                left.append(block)
        if owner.handle:
            self._report(OwnerGone(origin, left))
        self._state.close_owner(owner)

    def end_process(self, normally: bool) -> None:
        """Settles what the end of the process leaves open."""
        for call in self._state.calls.values():
            for request in call.pending:
                if isinstance(request, Allocate | Operation):
                    self._memory.settle_unreturned(request)
            call.pending.clear()
        if not normally:  # a killed app might still have flushed
            return
        for owner in self._state.owners.values():
            for item in owner.objects.values():
                if isinstance(item, Memory):
                    self._memory.abandon(item)
