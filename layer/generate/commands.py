"""What each Vulkan command does to objects, worked out from its signature."""

import re
from dataclasses import dataclass
from functools import cache

from vulkan_object import Command, Param, get_vulkan_object

# The types whose host allocations a command other than their create may allocate.
SUBJECT_TYPES = (
    "VkCommandBuffer",
    "VkCommandPool",
    "VkDescriptorPool",
    "VkPipelineCache",
    "VkValidationCacheEXT",
)


@dataclass(frozen=True)
class Handles:
    """C expressions for the objects that a command creates or destroys."""

    type: str
    array: str
    count: str = "1"
    parent: str = "0"


IRREGULAR_CREATES = {
    "vkAllocateCommandBuffers": Handles(
        "VkCommandBuffer",
        "pCommandBuffers",
        "pAllocateInfo->commandBufferCount",
        "pAllocateInfo->commandPool",
    ),
    "vkAllocateDescriptorSets": Handles(
        "VkDescriptorSet",
        "pDescriptorSets",
        "pAllocateInfo->descriptorSetCount",
        "pAllocateInfo->descriptorPool",
    ),
    "vkGetSwapchainImagesKHR": Handles(
        "VkImage", "pSwapchainImages", "*pSwapchainImageCount", "swapchain"
    ),
    "vkCreatePipelineBinariesKHR": Handles(
        "VkPipelineBinaryKHR", "pBinaries->pPipelineBinaries", "pBinaries->pipelineBinaryCount"
    ),
    "vkAcquirePerformanceConfigurationINTEL": Handles(
        "VkPerformanceConfigurationINTEL", "pConfiguration"
    ),
}

IRREGULAR_DESTROYS = {
    "vkFreeMemory": Handles("VkDeviceMemory", "&memory"),
    "vkFreeCommandBuffers": Handles("VkCommandBuffer", "pCommandBuffers", "commandBufferCount"),
    "vkFreeDescriptorSets": Handles("VkDescriptorSet", "pDescriptorSets", "descriptorSetCount"),
    "vkReleasePerformanceConfigurationINTEL": Handles(
        "VkPerformanceConfigurationINTEL", "&configuration"
    ),
}

IRREGULAR_SUBJECTS = {
    "vkAllocateCommandBuffers": ("VkCommandPool", "pAllocateInfo->commandPool"),
    "vkAllocateDescriptorSets": ("VkDescriptorPool", "pAllocateInfo->descriptorPool"),
    "vkCreateShaderModule": ("VkValidationCacheEXT", "validation_cache_of(pCreateInfo)"),
    "vkDeferredOperationJoinKHR": ("VkDeferredOperationKHR", "operation"),
    "vkReleaseCapturedPipelineDataKHR": ("VkPipeline", "pInfo->pipeline"),
}


@cache
def all_commands() -> list[Command]:
    """Sorted by name. A command's number is its place here, counted from 1."""
    return sorted(get_vulkan_object().commands.values(), key=lambda command: command.name)


def next_relative(command: Command) -> Command:
    """The next in a ring of a command's aliases, successors and forerunners. It may be itself."""
    family = _families()[_stem(command)]
    return family[[member.name for member in family].index(command.name) - 1]


@cache
def _families() -> dict[str, list[Command]]:
    families: dict[str, list[Command]] = {}
    for command in all_commands():
        families.setdefault(_stem(command), []).append(command)
    return families


def _stem(command: Command) -> str:
    vendors = "|".join(get_vulkan_object().vendorTags)
    return re.sub(rf"\d?({vendors})?$", "", command.alias or command.name)


def handle_type(param: Param) -> str | None:
    """The handle type of a parameter under its current name, if it has one."""
    for handle in get_vulkan_object().handles.values():
        if param.type == handle.name or param.type in handle.aliases:
            return str(handle.name)
    return None


def takes(command: Command, type_name: str) -> Param | None:
    return next((p for p in command.params if p.type == type_name and not p.pointer), None)


def takes_allocator(command: Command) -> bool:
    return any(param.type == "VkAllocationCallbacks" for param in command.params)


def created_by(command: Command) -> Handles | None:
    if command.name in IRREGULAR_CREATES:
        return IRREGULAR_CREATES[command.name]
    last = command.params[-1]
    if takes_allocator(command) and last.pointer and (kind := handle_type(last)):
        return Handles(kind, last.name, last.length or "1")
    return None


def destroyed_by(command: Command) -> Handles | None:
    if command.name in IRREGULAR_DESTROYS:
        return IRREGULAR_DESTROYS[command.name]
    if not command.name.startswith("vkDestroy"):
        return None
    param = next(p for p in reversed(command.params) if handle_type(p))
    return Handles(handle_type(param) or "", f"&{param.name}")


def subject_of(command: Command) -> tuple[str, str] | None:
    """The type of, and the C expression for, the object that a command allocates for."""
    if command.name in IRREGULAR_SUBJECTS:
        return IRREGULAR_SUBJECTS[command.name]
    if command.name.startswith("vkDestroy"):
        return None
    for param in command.params:
        if param.type in SUBJECT_TYPES and not param.pointer:
            return param.type, param.name
    return None


def _declaration(command: Command, param: Param) -> str:
    """Platform commands are declared without their platforms' headers, by calling convention."""
    if not command.protect or param.type == "VkAllocationCallbacks":
        return " ".join(param.cDeclaration.split())
    if param.pointer:
        return f"void *{param.name}"
    if handle_type(param):
        is_declared = not get_vulkan_object().handles[handle_type(param)].protect
    else:
        is_declared = param.type.startswith("Vk") or param.type == "uint32_t"
    return f"{param.type if is_declared else 'uintptr_t'} {param.name}"


def parameters_of(command: Command) -> str:
    return ", ".join(_declaration(command, param) for param in command.params)


def dispatch_of(command: Command) -> str:
    """The C expression for the instance or device that a command is called on."""
    first = command.params[0]
    guess = " ?: dispatch_guess_device()" * (first.type in ("VkQueue", "VkCommandBuffer"))
    return f"dispatch_of({first.name}){guess}"
