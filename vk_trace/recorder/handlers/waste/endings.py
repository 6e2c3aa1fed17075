"""Gives rows to what `waste` has seen of an object, as that ends."""

from typing import Final, final

from vk_trace.recorder.handlers.context import Context
from vk_trace.recorder.handlers.waste.exports import Exports
from vk_trace.recorder.handlers.waste.pools import Pools
from vk_trace.recorder.handlers.waste.resources import Resources
from vk_trace.recorder.model.memory import Memory, Resource
from vk_trace.recorder.model.objects import Object, Root


@final
class Endings:
    def __init__(self, context: Context) -> None:
        self._context: Final = context
        self.resources: Final = Resources(context)
        self.pools: Final = Pools(context)
        self.exports: Final = Exports(context)

    def end(self, root: Root, item: Object) -> None:
        known = self._context.state.needs.get(root.number)
        if not known:
            return
        if isinstance(item, Resource):
            self.resources.end(known, item.id)
        elif isinstance(item, Memory):
            for binding in item.bindings.members:
                self.resources.end(known, binding.resource.id)
            known.windows.pop(item.id, None)
            if item.chain.is_shared:
                self.exports.forget_the_closed()
        else:
            self.pools.end(known, item)

    def end_all(self, root: Root) -> None:
        """Of what is left as the device or the process ends."""
        if root.number in self._context.state.needs:
            for item in root.objects_by_age():
                self.end(root, item)
        self.exports.end(root.number)
