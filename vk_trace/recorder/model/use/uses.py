"""One use of an object, and which uses are unfinished."""

from typing import final

from vk_trace.basics.saved import Saved
from vk_trace.recorder.model.memory import Resource
from vk_trace.recorder.model.objects import Object
from vk_trace.recorder.model.origins import Origin
from vk_trace.recorder.model.use.queues import Batch


@final
class Use(Saved):
    """By one command of one batch. Memory is used through the resource in it."""

    def __init__(self, batch: Batch, command: Origin, resource: Resource | None) -> None:
        self.batch = batch
        self.command = command
        self.resource = resource
        self.is_assumed = False  # see ASSUMED
        self.step = batch.steps  # tells apart the commands of one batch


@final
class LastUses(Saved):
    """On each queue, of the live objects that work certainly needs."""

    def __init__(self) -> None:
        self._by_id: dict[int, dict[int, Use]] = {}

    def note(self, item: Object, use: Use) -> None:
        by_queue = self._by_id.get(item.id)
        if by_queue is None:
            by_queue = self._by_id[item.id] = {}
        by_queue[use.batch.queue] = use

    def unfinished(self, item: Object) -> list[Use]:
        return [use for use in self._by_id.get(item.id, {}).values() if not use.batch.is_done]

    def forget(self, id: int) -> None:
        self._by_id.pop(id, None)
