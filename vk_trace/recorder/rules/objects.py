"""Rules for the end of an object's life."""

from vk_trace.basics.text import size_text
from vk_trace.recorder.model.events import DestroyWithAllocator, Leak
from vk_trace.recorder.model.memory import Memory
from vk_trace.recorder.rules.api import Finding, rule

# The VUID for a missing allocator, by destroy command. The next number is for an unexpected one.
_ALLOCATOR_VUIDS = {
    "AccelerationStructureKHR": ("accelerationStructure", 2443),
    "AccelerationStructureNV": ("accelerationStructure", 3753),
    "Buffer": ("buffer", 923),
    "BufferView": ("bufferView", 937),
    "CommandPool": ("commandPool", 42),
    "DataGraphPipelineSessionARM": ("session", 9794),
    "DebugReportCallbackEXT": ("instance", 1242),
    "DebugUtilsMessengerEXT": ("messenger", 1915),
    "DeferredOperationKHR": ("operation", 3434),
    "DescriptorPool": ("descriptorPool", 304),
    "DescriptorSetLayout": ("descriptorSetLayout", 284),
    "DescriptorUpdateTemplate": ("descriptorSetLayout", 356),
    "Device": ("device", 379),
    "Event": ("event", 1146),
    "Fence": ("fence", 1121),
    "Framebuffer": ("framebuffer", 893),
    "Image": ("image", 1001),
    "ImageView": ("imageView", 1027),
    "IndirectCommandsLayoutEXT": ("indirectCommandsLayout", 11115),
    "IndirectCommandsLayoutNV": ("indirectCommandsLayout", 2939),
    "Instance": ("instance", 630),
    "MicromapEXT": ("micromap", 7442),
    "Pipeline": ("pipeline", 766),
    "PipelineBinaryKHR": ("pipelineBinary", 9614),
    "PipelineCache": ("pipelineCache", 771),
    "PipelineLayout": ("pipelineLayout", 299),
    "PrivateDataSlot": ("privateDataSlot", 4062),
    "QueryPool": ("queryPool", 794),
    "RenderPass": ("renderPass", 874),
    "Sampler": ("sampler", 1083),
    "Semaphore": ("semaphore", 1138),
    "ShaderEXT": ("pAllocator", 8483),
    "ShaderModule": ("shaderModule", 1092),
    "SurfaceKHR": ("surface", 1267),
    "SwapchainKHR": ("swapchain", 1283),
    "TensorARM": ("tensor", 9731),
    "TensorViewARM": ("tensorView", 9751),
    "ValidationCacheEXT": ("validationCache", 1537),
    "VideoSessionKHR": ("videoSession", 7193),
    "VideoSessionParametersKHR": ("videoSessionParameters", 7213),
}

_DEVICE_LEAK = "VUID-vkDestroyDevice-device-05137"
_INSTANCE_LEAK = "VUID-vkDestroyInstance-instance-00629"


def _allocator_vuid(destroy: DestroyWithAllocator, step: int) -> str:
    command = destroy.origin.command.canonical
    parameter, number = _ALLOCATOR_VUIDS.get(command.removeprefix("vkDestroy"), ("", 0))
    return f"VUID-{command}-{parameter}-{number + step:05}" if number else ""


@rule(
    "destroy-allocator-missing",
    DestroyWithAllocator,
    advice="Pass the same pAllocator as at creation.",
)
def allocator_missing(destroy: DestroyWithAllocator) -> Finding | None:
    """An object was created with an allocator and is destroyed with NULL."""
    doomed = destroy.object
    if not doomed.allocator or destroy.given or destroy.origin.command.subject_type:
        return None  # pooled objects are freed without one
    return Finding(
        f"{destroy.command}: {doomed} was created with an allocator, but pAllocator is NULL",
        vuid=_allocator_vuid(destroy, 0),
    )


@rule(
    "destroy-allocator-unexpected", DestroyWithAllocator, advice="Pass NULL here, as at creation."
)
def allocator_unexpected(destroy: DestroyWithAllocator) -> Finding | None:
    """An object was created with NULL and is destroyed with an allocator."""
    if not destroy.given or destroy.object.allocator:
        return None
    return Finding(
        f"{destroy.command}: {destroy.object} was created without an allocator, but is given one",
        vuid=_allocator_vuid(destroy, 1),
    )


@rule(
    "destroy-allocator-differs",
    DestroyWithAllocator,
    severity="warning",
    advice="This is legal only if each allocator can free what the other returned.",
)
def allocator_differs(destroy: DestroyWithAllocator) -> str | None:
    """An object is destroyed with other allocator functions than it was created with."""
    now, then = destroy.given, destroy.object.allocator
    if now and then and now.functions != then.functions:
        return f"{destroy.command}: {destroy.object} was created with other allocator functions"
    return None


@rule(
    "object-leak",
    Leak,
    vuid=(_DEVICE_LEAK, _INSTANCE_LEAK),
    advice="Destroy it first. The location is where it was created.",
)
def object_leak(leak: Leak) -> Finding:
    """An object is alive when its device or instance is destroyed."""
    left = leak.object
    name = f"{left.type} {left}" if left.name else str(left)
    size = f" ({size_text(left.size)})" if isinstance(left, Memory) else ""
    return Finding(
        f"{name}{size} is still alive at {leak.command}",
        vuid=_DEVICE_LEAK if leak.command == "vkDestroyDevice" else _INSTANCE_LEAK,
        group=left.type,
    )
