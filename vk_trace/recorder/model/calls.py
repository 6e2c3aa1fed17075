"""Calls that are under way, and what has been worked out about those that repeat."""

from __future__ import annotations

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.allocators import Allocator
from vk_trace.recorder.model.events import Event
from vk_trace.recorder.model.host import HostMemory, Site
from vk_trace.recorder.model.objects import Object, Root
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.violations import Tally


@final
class Call(Saved):
    """What one thread has under way in the command it is in."""

    def __init__(self) -> None:
        self.creating: Object | None = None  # what a create is making, before it has a handle
        self.created: Object | None = None  # the first object of the last create
        self.destroying: Object | None = None
        self.destroys_unknown = False  # the last destroy was of a handle that is not alive
        self.named: Object | None = None
        self.given: Allocator | None = None  # the app's pAllocator
        self.pending: list[Event] = []  # requests that wait for the command's result
        self.planes: dict[int, int] = {}  # the aspects that its binds name, by the resource's id
        self.command_scoped: list[HostMemory] = []
        self.moving: HostMemory | None = None  # what is being reallocated
        self.callback_failed = False
        self.follows_refusal = False  # no memory has been taken since an allocation failed

    def is_idle(self) -> bool:
        return not (
            self.creating or self.given or self.pending or self.command_scoped or self.moving
        )

    def take_over(self, other: Call) -> None:
        """Moves the making of an object to or from a deferred operation."""
        self.creating, other.creating = other.creating, None
        self.given, other.given = other.given, None
        self.command_scoped, other.command_scoped = other.command_scoped, []
        self.callback_failed, other.callback_failed = other.callback_failed, False


@final
class Caller(Origin):
    """An origin as the handlers see it."""

    root: Root
    call: Call


class Plan(Saved):
    """What equal host callbacks mean, worked out and judged once."""

    def __init__(self, caller: Caller, subject: Object | None) -> None:
        self.caller = caller
        self.subject = subject  # the command buffer, pool, cache or deferred operation
        self.broken: list[Tally] = []  # what each of them breaks

    @property
    def is_current(self) -> bool:
        """A destroyed subject's handle may now be another object's."""
        return self.subject is None or self.subject.is_alive


@final
class FreePlan(Plan):
    # Its command could not have allocated in these scopes.
    object_scope_is_unexpected: bool
    cache_scope_is_unexpected: bool


@final
class AllocationPlan(Plan):
    site: Site
    owner: Object | None  # None where it is the object that the call is creating
    is_routine: bool  # nothing but bookkeeping is left to do
