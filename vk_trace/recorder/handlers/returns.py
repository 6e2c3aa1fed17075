"""Handlers for the end of a call, where its requests and its host allocations are settled."""

from typing import Final, final

from vk_trace.built.records import ResumeRecord, ReturnRecord
from vk_trace.built.registry import RESULTS
from vk_trace.recorder.handlers.allocation import Allocation
from vk_trace.recorder.handlers.binding import Bindings
from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.host import HostAllocations
from vk_trace.recorder.handlers.mapping import Mappings
from vk_trace.recorder.handlers.sparse import SparseBinds
from vk_trace.recorder.model.calls import Call, Caller
from vk_trace.recorder.model.events import (
    Allocate,
    Bind,
    Commitment,
    Event,
    Map,
    Operation,
    Range,
    SparseBind,
)
from vk_trace.recorder.model.host import HostMemory
from vk_trace.recorder.model.host_events import CallEnded, RootGone
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.use.queues import UNSEEN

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
        bindings: Bindings,
        sparse: SparseBinds,
        host: HostAllocations,
    ) -> None:
        self._context: Final = context
        self._state: Final = context.state
        self._allocation: Final = allocation
        self._mappings: Final = mappings
        self._bindings: Final = bindings
        self._sparse: Final = sparse
        self._host: Final = host

    def on_return(self, record: ReturnRecord) -> None:
        caller, result = self._context.caller(record.origin), record.result
        call, root = caller.call, caller.root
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
        if call.creating or call.command_scoped or call.callback_failed:
            self._end_host_work(caller, result)
        call.given = None
        if caller.command.destroys == root.type or (
            not root.handle and caller.command.creates == root.type
        ):
            self._root_gone(caller)

    def _succeeded(self, caller: Caller, request: Event, value: int) -> None:
        if isinstance(request, Allocate):
            self._allocation.allocated(caller, request.memory, value)
        elif isinstance(request, Bind):
            self._bindings.bound(caller, request)
        elif isinstance(request, SparseBind):
            self._sparse.bound(request)
        elif isinstance(request, Operation):
            if isinstance(request, Map):
                self._mappings.mapped(request, value)
            elif isinstance(request, Range):
                self._mappings.synced(request)
            elif isinstance(request, Commitment):
                self._allocation.committed(request, value)
            self._state.unstored.operations.append(request)

    def _failed(self, request: Event, result: int) -> None:
        if isinstance(request, Allocate):
            self._allocation.refused(request.memory, result)
        elif isinstance(request, Operation) and not isinstance(request, Bind):
            request.result, request.memory.needs_own_row = result, True
            self._state.unstored.operations.append(request)

    def _note_failure(self, caller: Caller, result: int) -> None:
        command, clock, totals = caller.command, self._context.clock, self._state.totals
        binds = command.name.startswith(("vkBind", "vkQueueBind"))
        known = self._state.uses.get(caller.root_number)
        if known and (result == _DEVICE_LOST or command.name.startswith(_SUBMITS)):
            known.queues.idle(0, UNSEEN)  # what was journalled may never run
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
        # The app may learn of the end in a way that the layer does not see.
        caller.root.doubtful_types.add(caller.command.creates)
        operation = caller.root.find(_OPERATION, handle)
        if operation:
            if caller.command.creates:
                self._context.being_created(caller)
            deferred = self._state.deferred_calls[operation.id] = Call()
            deferred.take_over(caller.call)
        return operation is not None

    def on_resume(self, record: ResumeRecord) -> None:
        caller = self._context.caller(record.origin)
        operation = caller.root.find(_OPERATION, record.operation)
        if operation and operation.id in self._state.deferred_calls:
            caller.call.take_over(self._state.deferred_calls.pop(operation.id))

    # ---- What the driver keeps ----

    def _end_host_work(self, caller: Caller, result: int) -> None:
        call = caller.call
        kept = [memory for memory in call.command_scoped if memory.is_alive]
        orphans: list[HostMemory] = []
        if call.creating and call.creating.host_count:
            orphans = self._state.host_allocations_of_failed(call.creating)
        # Only an interposer sees the loader's part of a call end.
        for is_for_loader in [False, True] if caller.is_interposed else [False]:
            ended = CallEnded(
                caller, result, call.callback_failed and is_for_loader == caller.is_interposed
            )
            ended.is_for_loader = is_for_loader
            ended.command_scoped = _share(kept, is_for_loader)
            ended.orphans = _share(orphans, is_for_loader)
            self._context.judge.judge(ended)
        call.creating, call.command_scoped, call.callback_failed = None, [], False

    def _root_gone(self, caller: Caller) -> None:
        """An instance or device was destroyed, or could not be created."""
        root = caller.root
        left: list[HostMemory] = []
        for memory in self._state.host_allocations_in(root):
            if memory.site.may_be_freed_unseen:
                self._host.end_unseen(memory)
            else:
                left.append(memory)
        if root.handle:
            self._context.judge.judge(RootGone(caller, root, _share(left, False)))
        if root.handle and caller.is_interposed:
            gone = RootGone(caller, root, _share(left, True))
            gone.is_for_loader = True
            self._context.judge.judge(gone)
        for item in root.objects.entries():  # the collector cannot see through a binding
            if isinstance(item, Resource):
                item.forget_bindings()
            elif isinstance(item, Memory):
                item.bindings.take_all()
        root.forget_the_dead()
        self._state.close_root(root)

    def end_process(self, normally: bool) -> None:
        """Settles what the end of the process leaves open."""
        for call in self._state.calls.values():
            for request in call.pending:
                self._failed(request, _NEVER_RETURNED)
            call.pending.clear()
        for root in self._state.roots.values():
            for item in root.objects_by_age():
                if isinstance(item, Memory) and normally:
                    self._mappings.abandon(item)
                elif isinstance(item, Memory):  # a killed app might still have flushed
                    self._mappings.cut_off(item)


def _share(allocations: list[HostMemory], of_loader: bool) -> list[HostMemory]:
    """The loader's, or the driver's."""
    if of_loader:
        return [memory for memory in allocations if memory.site.origin.is_interposed]
    return [memory for memory in allocations if not memory.site.origin.is_loader]
