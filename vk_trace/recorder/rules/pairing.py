"""Rules for a resource and its memory that must have been made for each other."""

from vk_trace.built.records import FEATURE_CAPTURE_REPLAY, FEATURE_DEVICE_ADDRESS
from vk_trace.built.registry import BUFFER_FLAGS, BUFFER_USAGES, IMAGE_FLAGS, PLANE_COUNTS
from vk_trace.recorder.model.events import Pairing, PlanesBound, SparseBind
from vk_trace.recorder.model.layout import PROTECTED, by_name
from vk_trace.recorder.model.memory import CAPTURE_REPLAY, DEVICE_ADDRESS, Resource
from vk_trace.recorder.rules.api import Finding, rule
from vk_trace.recorder.rules.binding import bind_finding
from vk_trace.recorder.rules.external import handle_types_text
from vk_trace.recorder.rules.vuids import of_binds

_BUFFER, _IMAGE, _USAGE = by_name(BUFFER_FLAGS), by_name(IMAGE_FLAGS), by_name(BUFFER_USAGES)
_FIRST_PLANE = 0x10  # VK_IMAGE_ASPECT_PLANE_0_BIT

_ADDRESS = of_binds("bufferDeviceAddress-03339")
_HEAP = of_binds("buffer-11408")
_REPLAY = of_binds("bufferDeviceAddressCaptureReplay-09200")
_DESCRIPTOR_ADDRESS = of_binds("descriptorBufferCaptureReplay-08112", "image-08113")
_DESCRIPTOR_REPLAY = of_binds("buffer-09201", "image-09202")
_NEEDS_PROTECTED = of_binds("None-01898", "None-01901")
_NEEDS_UNPROTECTED = of_binds("None-01899", "None-01902")
_EXPORTED = (
    *of_binds("memory-02726", "memory-02728"),
    "VUID-VkSparseMemoryBind-memory-02730",
    "VUID-VkSparseImageMemoryBind-memory-02732",
)
_IMPORTED = (
    *of_binds("memory-02985", "memory-02989"),
    "VUID-VkSparseMemoryBind-memory-02731",
    "VUID-VkSparseImageMemoryBind-memory-02733",
)
_NEEDS_DEDICATED = of_binds("buffer-01444", "image-01445")
_NEEDS_DEDICATED_NV = of_binds("buffer-01038", "image-01050")
_SPARSE = of_binds("buffer-01030", "image-01045")
_NO_PLANE = ("VUID-vkBindImageMemory-image-01608", "VUID-VkBindImageMemoryInfo-image-07736")
_NOT_DISJOINT = ("VUID-VkBindImageMemoryInfo-pNext-01618",)
_NO_SUCH_PLANE = ("VUID-VkBindImagePlaneMemoryInfo-planeAspect-02283",)


def _has_flag(resource: Resource, name: str) -> bool:
    flags = _BUFFER if resource.type == "VkBuffer" else _IMAGE
    return bool(resource.description.create_flags & flags.get(name, 0))


def _address_needs(call: Pairing) -> list[tuple[int, str, tuple[str, ...]]]:
    """Each allocation flag that the resource needs, with what makes it so and the VUIDs."""
    resource, device = call.resource, call.memory.device
    usage = resource.description.usage if resource.type == "VkBuffer" else 0
    needs: list[tuple[int, str, tuple[str, ...]]] = []
    if usage & _USAGE["SHADER_DEVICE_ADDRESS"] and device.has(FEATURE_DEVICE_ADDRESS):
        needs.append((DEVICE_ADDRESS, "SHADER_DEVICE_ADDRESS", _ADDRESS))
    if usage & _USAGE["DESCRIPTOR_HEAP_EXT"]:
        needs.append((DEVICE_ADDRESS, "DESCRIPTOR_HEAP_EXT", _HEAP))
    if not resource.description.create_flags:
        return needs
    if _has_flag(resource, "DEVICE_ADDRESS_CAPTURE_REPLAY") and device.has(FEATURE_CAPTURE_REPLAY):
        needs.append((CAPTURE_REPLAY, "DEVICE_ADDRESS_CAPTURE_REPLAY", _REPLAY))
    for flag in ("DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT", "DESCRIPTOR_HEAP_CAPTURE_REPLAY_EXT"):
        if _has_flag(resource, flag):
            needs.append((DEVICE_ADDRESS, flag, _DESCRIPTOR_ADDRESS))
            needs.append((CAPTURE_REPLAY, flag, _DESCRIPTOR_REPLAY))
    return needs


@rule(
    "bind-address-flag",
    Pairing,
    vuid=_ADDRESS + _HEAP + _REPLAY + _DESCRIPTOR_ADDRESS + _DESCRIPTOR_REPLAY,
    advice="Set the flag in VkMemoryAllocateFlagsInfo for every allocation that it may be put in.",
)
def address_flag(call: Pairing) -> Finding | None:
    """The resource has a device address, or one to replay, and the memory lacks that flag."""
    for flag, reason, vuids in _address_needs(call):
        if not call.memory.chain.flags & flag:
            name = "DEVICE_ADDRESS" if flag == DEVICE_ADDRESS else "DEVICE_ADDRESS_CAPTURE_REPLAY"
            problem = f"it has {reason}, but the memory lacks VK_MEMORY_ALLOCATE_{name}_BIT"
            return bind_finding(call, vuids, problem)
    return None


@rule(
    "bind-protected",
    Pairing,
    vuid=_NEEDS_PROTECTED + _NEEDS_UNPROTECTED,
    advice="Choose a PROTECTED memory type for protected resources, and for no others.",
)
def protected(call: Pairing) -> Finding | None:
    """Only one of the resource and the memory is protected."""
    if _has_flag(call.resource, "PROTECTED") == bool(call.memory.flags & PROTECTED):
        return None
    if call.memory.flags & PROTECTED:
        return bind_finding(call, _NEEDS_UNPROTECTED, "only the memory is protected")
    return bind_finding(call, _NEEDS_PROTECTED, "only the resource is protected")


@rule(
    "bind-external-type",
    (Pairing, SparseBind),
    vuid=_EXPORTED + _IMPORTED,
    advice="Name the handle type in VkExternalMemoryBufferCreateInfo or "
    "VkExternalMemoryImageCreateInfo when you create the resource.",
)
def external_type(call: Pairing | SparseBind) -> Finding | None:
    """The memory is exported or imported as a handle type that the resource was not created for."""
    if not call.memory:
        return None
    chain, own = call.memory.chain, call.resource.description.external_types
    if chain.export_types and not chain.export_types & own:
        vuids, shared = _EXPORTED, f"exports {handle_types_text(chain.export_types)}"
    elif chain.import_types and not chain.import_types & own:
        vuids, shared = _IMPORTED, f"imports {handle_types_text(chain.import_types)}"
    else:
        return None
    problem = f"the memory {shared}, but the resource was created for {handle_types_text(own)}"
    return bind_finding(call, vuids, problem)


@rule(
    "bind-needs-dedicated",
    Pairing,
    vuid=_NEEDS_DEDICATED + _NEEDS_DEDICATED_NV,
    advice="Read VkMemoryDedicatedRequirements, and give the resource an allocation of its own.",
)
def needs_dedicated(call: Pairing) -> Finding | None:
    """The resource requires a dedicated allocation, and the memory is none."""
    description = call.resource.description
    if call.memory.dedicated_to or not (description.needs_dedicated or description.dedicated_nv):
        return None
    vuids = _NEEDS_DEDICATED_NV if description.dedicated_nv else _NEEDS_DEDICATED
    return bind_finding(call, vuids, "it requires a dedicated allocation")


@rule("bind-sparse-resource", Pairing, vuid=_SPARSE, advice="Use vkQueueBindSparse.")
def sparse_resource(call: Pairing) -> Finding | None:
    """A sparse resource is given an ordinary bind."""
    is_sparse = call.resource.description.is_sparse
    return bind_finding(call, _SPARSE, "the resource is sparse") if is_sparse else None


def _planes_of(image: Resource) -> int:
    """As aspects; none for an image with a DRM modifier, which decides that instead."""
    count = PLANE_COUNTS.get(image.description.image.format, 0)
    return 0 if image.description.has_modifier else ((1 << count) - 1) * _FIRST_PLANE


@rule(
    "bind-plane",
    Pairing,
    vuid=_NO_PLANE + _NOT_DISJOINT + _NO_SUCH_PLANE,
    advice="Chain a VkBindImagePlaneMemoryInfo for each plane of a disjoint image, and no other.",
)
def plane(call: Pairing) -> Finding | None:
    """A disjoint image is bound whole, or a bind names a plane that is not bound on its own."""
    is_disjoint = call.resource.description.is_disjoint
    if not call.plane:
        return bind_finding(call, _NO_PLANE, "it is disjoint") if is_disjoint else None
    if not is_disjoint:
        return bind_finding(call, _NOT_DISJOINT, "a plane is named, but it is not disjoint")
    planes = _planes_of(call.resource)
    if planes and (call.plane & ~planes or call.plane.bit_count() > 1):
        problem = f"planeAspect {call.plane:#x} is not one of its planes"
        return bind_finding(call, _NO_SUCH_PLANE, problem)
    return None


@rule(
    "bind-plane-missing",
    PlanesBound,
    vuid="VUID-vkBindImageMemory2-pBindInfos-02858",
    advice="Bind all of its planes in one call.",
)
def plane_missing(call: PlanesBound) -> str | None:
    """A call binds only some planes of a disjoint image."""
    missing = (_planes_of(call.resource) & ~call.planes) // _FIRST_PLANE
    if missing and call.resource.description.is_disjoint:
        return f"{call.command} leaves out plane {missing.bit_length() - 1} of {call.resource}"
    return None
