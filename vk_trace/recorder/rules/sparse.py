"""Rules for vkQueueBindSparse."""

from vk_trace.recorder.model.events import SparseBind
from vk_trace.recorder.model.layout import LAZILY_ALLOCATED
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.recorder.rules.binding import bind_finding

_BYTES = "VUID-VkSparseMemoryBind"
_TILES = "VUID-VkSparseImageMemoryBind"
_WHOLE_ASPECTS = 7  # colour, depth and stencil; a plane may be smaller than its image

_NOT_RESIDENT = f"{_TILES}Info-image-02901"
_REQUIREMENTS = (f"{_BYTES}-memory-01096", f"{_TILES}-memory-01105")
_LAZY = (f"{_BYTES}-memory-01097",)
_BUFFER_ALIGNMENT = (f"{_BYTES}-resourceOffset-09491",)
_IMAGE_ALIGNMENT = (f"{_BYTES}-resourceOffset-09492", _REQUIREMENTS[1])
_MEMORY_OFFSET = (f"{_BYTES}-memoryOffset-01101", _REQUIREMENTS[1])
_MEMORY_SIZE = (f"{_BYTES}-size-01102", _REQUIREMENTS[1])
_EMPTY = (f"{_BYTES}-size-01098",)
_RESOURCE_OFFSET = (f"{_BYTES}-resourceOffset-01099",)
_RESOURCE_SIZE = (f"{_BYTES}-size-01100",)
_MIP = (f"{_TILES}Info-subresource-01722",)
_LAYER = (f"{_TILES}Info-subresource-01723",)

# These go by axis.
_AXES = (("x", "width"), ("y", "height"), ("z", "depth"))
_NO_EXTENT = tuple(f"{_TILES}-extent-{9388 + axis:05}" for axis in range(3))
_TILE_OFFSET = tuple(f"{_TILES}-offset-{1107 + 2 * axis:05}" for axis in range(3))
_TILE_EXTENT = tuple(f"{_TILES}-extent-{1108 + 2 * axis:05}" for axis in range(3))


@rule(
    "sparse-wrong-resource",
    SparseBind,
    vuid=_NOT_RESIDENT,
    advice="Create it with SPARSE_BINDING, and to bind regions of an image, SPARSE_RESIDENCY too.",
)
def wrong_resource(call: SparseBind) -> Finding | None:
    """A region of an image is bound that cannot be partly resident."""
    if call.region and not call.resource.description.is_partly_resident:
        return bind_finding(call, (_NOT_RESIDENT,), "it was created without SPARSE_RESIDENCY")
    return None


@rule(
    "sparse-memory-type",
    SparseBind,
    vuid=_REQUIREMENTS + _LAZY,
    advice="Choose a type from the resource's memoryTypeBits that is not lazily allocated.",
)
def memory_type(call: SparseBind) -> Finding | None:
    """The memory's type is not in the resource's memoryTypeBits, or is lazily allocated."""
    kind, needs = call.memory.memory_type if call.memory else None, call.resource.needs_of(0)
    if kind and kind.flags & LAZILY_ALLOCATED and not call.region:
        return bind_finding(call, _LAZY, f"{kind} is lazily allocated")
    if kind and needs and not needs.type_bits >> kind.index & 1:
        problem = f"{kind} is not in memoryTypeBits ({needs.type_bits:#x})"
        return bind_finding(call, _REQUIREMENTS, problem)
    return None


@rule(
    "sparse-alignment",
    SparseBind,
    vuid=_BUFFER_ALIGNMENT + _IMAGE_ALIGNMENT,
    advice="Bind whole sparse blocks. Their size is VkMemoryRequirements::alignment.",
)
def alignment(call: SparseBind) -> Finding | None:
    """An offset, or the size for a buffer, is not a multiple of the sparse block."""
    needs, is_buffer = call.resource.needs_of(0), call.resource.type == "VkBuffer"
    amounts = {
        "resourceOffset": call.offset,
        "memoryOffset": call.memory_offset if call.memory else 0,
        "size": call.size if is_buffer else 0,
    }
    for name, amount in amounts.items():
        if needs and needs.alignment and amount % needs.alignment:
            problem = f"{name} {amount} is not a multiple of the alignment ({needs.alignment})"
            return bind_finding(call, _BUFFER_ALIGNMENT if is_buffer else _IMAGE_ALIGNMENT, problem)
    return None


@rule(
    "sparse-memory-overrun",
    SparseBind,
    vuid=_MEMORY_OFFSET + _MEMORY_SIZE,
    advice="Take the next blocks from another allocation.",
)
def memory_overrun(call: SparseBind) -> Finding | None:
    """What is bound does not fit in the memory at that offset."""
    if not call.memory:
        return None
    offset, end = call.memory_offset, call.memory.size
    if offset >= end:
        problem = f"memoryOffset {offset} is outside the memory's {end} bytes"
        return bind_finding(call, _MEMORY_OFFSET, problem)
    if offset + call.size > end:
        problem = f"{call.size} bytes at memoryOffset {offset} pass the memory's end, {end}"
        return bind_finding(call, _MEMORY_SIZE, problem)
    return None


@rule(
    "sparse-resource-range",
    SparseBind,
    vuid=_EMPTY + _RESOURCE_OFFSET + _RESOURCE_SIZE,
    advice="Keep within VkMemoryRequirements::size, and leave out empty binds.",
)
def resource_range(call: SparseBind) -> Finding | None:
    """A range of bytes is empty, or leaves the resource."""
    resource, needs = call.resource, call.resource.needs_of(0)
    if call.region:
        return None
    if not call.size:
        return bind_finding(call, _EMPTY, "size is 0")
    # A driver may put a mip tail at any offset.
    if not needs or (resource.type == "VkImage" and resource.description.is_partly_resident):
        return None
    if call.offset >= needs.size:
        problem = f"resourceOffset {call.offset} is outside its {needs.size} bytes"
        return bind_finding(call, _RESOURCE_OFFSET, problem)
    if call.offset + call.size > needs.size:
        problem = f"{call.size} bytes at resourceOffset {call.offset} pass its end, {needs.size}"
        return bind_finding(call, _RESOURCE_SIZE, problem)
    return None


@rule(
    "sparse-image-region",
    SparseBind,
    vuid=_MIP + _LAYER + _NO_EXTENT + _TILE_OFFSET + _TILE_EXTENT,
    advice="Bind whole tiles of imageGranularity. Only a mip level's edge may cut one.",
)
def image_region(call: SparseBind) -> Finding | None:
    """A region is empty, cuts through a tile, or is in a mip level or layer that does not exist."""
    region = call.region
    if not region:
        return None
    image = call.resource.description.image
    if region.mip >= image.mips:
        return bind_finding(call, _MIP, f"mipLevel is {region.mip}, but it has {image.mips}")
    if region.layer >= image.layers:
        problem = f"arrayLayer is {region.layer}, but it has {image.layers}"
        return bind_finding(call, _LAYER, problem)
    for axis, whole in enumerate([image.width, image.height, image.depth]):
        (place, measure), tile = _AXES[axis], region.tile[axis]
        offset, extent = region.offset[axis], region.extent[axis]
        edge = whole >> region.mip if region.aspect & _WHOLE_ASPECTS else 0
        cuts = f"is not a multiple of the tile's {measure} ({tile})"
        if not extent:
            return bind_finding(call, (_NO_EXTENT[axis],), f"extent.{measure} is 0")
        if tile and offset % tile:
            return bind_finding(call, (_TILE_OFFSET[axis],), f"offset.{place} {offset} {cuts}")
        if tile and extent % tile and offset + extent < edge:
            return bind_finding(call, (_TILE_EXTENT[axis],), f"extent.{measure} {extent} {cuts}")
    return None
