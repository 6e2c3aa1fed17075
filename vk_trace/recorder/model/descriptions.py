"""What a buffer or image was created as. Equal ones share a description."""

from typing import Final, final

from vk_trace.basics.saved import Saved
from vk_trace.built import records
from vk_trace.built.registry import BUFFER_USAGES, IMAGE_FLAGS
from vk_trace.recorder.model.layout import by_name

_USAGES: Final = by_name(BUFFER_USAGES)
_ADDRESSED: Final = _USAGES["SHADER_DEVICE_ADDRESS"] | _USAGES["DESCRIPTOR_HEAP_EXT"]
_DISJOINT: Final = by_name(IMAGE_FLAGS)["DISJOINT"]


@final
class Requirements(Saved):
    def __init__(self, size: int, alignment: int, type_bits: int) -> None:
        self.size = size
        self.alignment = alignment
        self.type_bits = type_bits


@final
class Description(Saved):
    def __init__(self, fields: records.DescriptionFields) -> None:
        self.needs: Requirements | None = None  # a disjoint image has them for each plane
        if not fields.flags & records.RESOURCE_NO_REQUIREMENTS:
            self.needs = Requirements(fields.size, fields.alignment, fields.type_bits)
        self.usage = fields.usage
        self.parameters = fields.parameters  # a digest of the create info
        self.create_flags = fields.create_flags
        self.length = fields.length  # the size in a buffer's create info
        self.external_types = fields.external_types
        self.is_linear = bool(fields.flags & records.RESOURCE_LINEAR)  # as every buffer is
        self.is_sparse = bool(fields.flags & records.RESOURCE_SPARSE)
        self.is_partly_resident = bool(fields.flags & records.RESOURCE_PARTLY_RESIDENT)
        self.may_alias = bool(fields.flags & records.RESOURCE_ALIAS)
        self.dedicated_nv = bool(fields.flags & records.RESOURCE_DEDICATED_NV)
        self.shape = fields.shape  # its `struct image_shape`
        self.has_modifier = bool(fields.flags & records.RESOURCE_MODIFIER)
        self.needs_dedicated = bool(fields.flags & records.RESOURCE_NEEDS_DEDICATED)
        self.is_whole = bool(fields.is_whole)  # otherwise its flags and handle types are unknown
        self.is_ordinary = not (
            self.create_flags or self.external_types or self.dedicated_nv or self.usage & _ADDRESSED
        )

    @property
    def image(self) -> records.ImageShapeFields:
        return records.ImageShapeFields(self.shape)

    @property
    def is_disjoint(self) -> bool:
        return not self.length and bool(self.create_flags & _DISJOINT)

    def is_like(self, other: "Description") -> bool:
        """Whether the two were created identically."""
        return self.parameters == other.parameters and self.dedicated_nv == other.dedicated_nv


def _undescribed() -> Description:
    description = Description(records.DescriptionFields(bytes(records.DescriptionFields.SIZE)))
    description.needs = None
    return description


UNDESCRIBED: Final = _undescribed()  # of a swapchain's image
