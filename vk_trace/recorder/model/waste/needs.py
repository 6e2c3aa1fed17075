"""All that work may have done with one resource. Unlike the rules, this errs towards a use."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built.registry import BUFFER_USAGES, IMAGE_USAGES
from vk_trace.recorder.model.layout import by_name
from vk_trace.recorder.model.memory import Binding, Resource
from vk_trace.recorder.model.use.queues import Batch
from vk_trace.recorder.model.waste.overlaps import Scratch
from vk_trace.store import terms


def _mask(flags: dict[int, str], names: str) -> int:
    return sum([by_name(flags)[name] for name in names.split()])


_TRANSFERS: Final = "TRANSFER_SRC TRANSFER_DST"
_ATTACHMENTS: Final = (
    "COLOR_ATTACHMENT DEPTH_STENCIL_ATTACHMENT TRANSIENT_ATTACHMENT ATTACHMENT_FEEDBACK_LOOP_EXT"
)
_SAMPLED_OR_STORAGE: Final = _mask(IMAGE_USAGES, "SAMPLED STORAGE")
_DEPTH: Final = _mask(IMAGE_USAGES, "DEPTH_STENCIL_ATTACHMENT")

_SLICES: Final = 1024
_FEW_SLICES: Final = _SLICES // 4

# By type: the usages for which a command must name the resource, and all that are followed.
_NAMED: Final = {
    "VkBuffer": _mask(BUFFER_USAGES, _TRANSFERS),
    "VkImage": _mask(IMAGE_USAGES, f"{_TRANSFERS} {_ATTACHMENTS} HOST_TRANSFER"),
}
_FOLLOWED: Final = {
    "VkBuffer": _NAMED["VkBuffer"] | _mask(
        BUFFER_USAGES,
        "UNIFORM_TEXEL_BUFFER STORAGE_TEXEL_BUFFER UNIFORM_BUFFER STORAGE_BUFFER INDEX_BUFFER "
        "VERTEX_BUFFER INDIRECT_BUFFER SHADER_DEVICE_ADDRESS CONDITIONAL_RENDERING_EXT "
        "TRANSFORM_FEEDBACK_BUFFER_EXT TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT",
    ),
    "VkImage": _NAMED["VkImage"] | _mask(IMAGE_USAGES, "SAMPLED STORAGE INPUT_ATTACHMENT"),
}  # fmt: skip


@final
class Need(Saved):
    def __init__(self, binding: Binding, seq: int, frame: int) -> None:
        self.resource: Resource = binding.resource
        self.binding = binding
        self.seq = seq  # of the bind
        self.frame = frame
        self.submits = binding.memory.device.submits
        self.doubt = ""  # why it may be used unseen: see terms.py
        self.last_batches: dict[int, Batch] = {}  # by queue
        self.host_copied_at = 0
        # Of a large buffer: the slices that work has reached, while those are few.
        is_large = binding.resource.description.length >= terms.LARGE_ALLOCATION
        self.reached: set[int] | None = set() if is_large else None
        self.is_read = False
        self.is_written = False
        self.is_uploaded = False
        self.outlasts_a_pass = False
        self.contents: Contents | None = None  # while all that it was given is known
        self.scratch: Scratch | None = None

    @property
    def is_followed(self) -> bool:
        description = self.resource.description
        is_plain = self.resource.binding is self.binding  # neither sparse nor disjoint
        return is_plain and not description.usage & ~_FOLLOWED[self.resource.type]

    @property
    def is_open_to_draws(self) -> bool:
        return bool(self.resource.description.usage & ~_NAMED[self.resource.type])

    @property
    def is_only_an_input_attachment(self) -> bool:
        """To a descriptor."""
        usage = self.resource.description.usage
        return self.resource.type == "VkImage" and not usage & _SAMPLED_OR_STORAGE

    @property
    def is_read_by_its_pass(self) -> bool:
        """By a depth test, or a resolve."""
        description = self.resource.description
        return bool(description.usage & _DEPTH) or description.image.samples > 1

    @property
    def host_until(self) -> int:
        """The last seq at which the host could get at its bytes, or 0."""
        memory, start = self.binding.memory, self.binding.offset
        mapping, earlier = memory.mapping, memory.unmapped
        if not self.resource.description.is_linear:
            return self.host_copied_at
        if mapping and self.binding.overlaps(mapping.start, mapping.end):
            return terms.NEVER
        runs = earlier.within(start, start + self.binding.size) if earlier else []
        return max([self.host_copied_at, *[run[2] for run in runs]])

    @property
    def unreached_bytes(self) -> int:
        length = self.resource.description.length
        return length - length * len(self.reached) // _SLICES if self.reached else 0

    def reach(self, start: int, end: int) -> None:
        if self.reached is None or start >= end:
            return
        length = self.resource.description.length
        first, last = start * _SLICES // length, (min(end, length) - 1) * _SLICES // length
        if last - first < _FEW_SLICES:
            self.reached.update(range(first, last + 1))
        if max(last - first, len(self.reached)) >= _FEW_SLICES:
            self.reached = None

    def role(self, has_lazy_memory: bool) -> str:
        if not self.is_read:
            written = terms.UPLOADED if self.is_uploaded else terms.UNREAD
            return written if self.last_batches else terms.UNTOUCHED
        if has_lazy_memory and not (self.outlasts_a_pass or self.host_copied_at):
            return terms.TRANSIENT
        if self.is_written:
            return terms.READ
        if not self.host_until:
            return terms.INHERITED
        return terms.READ if self.is_open_to_draws else terms.STAGING


@final
class Contents(Saved):
    """What a resource was given, before it was first read."""

    def __init__(self, seq: int) -> None:
        self.seq = seq  # a mapping that ends later may have changed them
        self.digest = 0
        self.missing = 0  # parts that have no digest
        self.is_one_value = True

    def add(self, place: int, digest: int) -> None:
        self.digest = hash((self.digest, place, digest))
