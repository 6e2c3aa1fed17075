"""What the rules on use are shown."""

from vk_trace.recorder.model.events import Event, ObjectEvent
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.use.aliases import Loss
from vk_trace.recorder.model.use.uses import Use


class InUse(ObjectEvent):
    """The app is about to destroy or free what work uses that it has not waited for."""

    def __init__(self, origin: Origin, item: Object, use: Use) -> None:
        super().__init__(origin, item)
        self.use, self.about = use, use.resource
        self.earlier, self.used_by = use.batch.origin, use.command


class Missing(ObjectEvent):
    """A command, a view or a submit needs an object that is gone, or a resource with no memory."""

    def __init__(self, origin: Origin, item: Object, gone: Object | None) -> None:
        super().__init__(origin, item)
        self.gone = gone  # the object itself, or its memory
        self.about = item if isinstance(item, Resource) else None
        self.earlier = gone.ended_by if gone else None
        self.is_written = False
        self.was_stale = False  # it is a descriptor's, and was gone as the draw was recorded


class Found(Event):
    """Bytes of a resource, by its own offsets. Another call than the origin comes upon them."""

    def __init__(self, origin: Origin, finder: Origin, use: Use, start: int, end: int) -> None:
        self.origin = origin
        self.finder = finder
        self.use, self.about = use, use.resource
        self.start = start
        self.end = end

    @property
    def thread(self) -> int:
        return self.finder.thread


class Overwritten(Found):
    """Work reads a resource whose contents another in the same bytes has replaced."""

    loss: Loss
    memory: Memory


class ChangedInFlight(Found):
    """The host has changed bytes that unfinished work reads."""

    excuse: int  # see queues.py
