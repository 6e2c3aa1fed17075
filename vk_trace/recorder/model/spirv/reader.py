"""Reads the shaders of a SPIR-V module."""

from vk_trace.recorder.model.spirv import op
from vk_trace.recorder.model.spirv.evaluator import Evaluator
from vk_trace.recorder.model.spirv.flow import Walk
from vk_trace.recorder.model.spirv.memory import Memory
from vk_trace.recorder.model.spirv.module import Module, Unreadable
from vk_trace.recorder.model.spirv.origins import Origins
from vk_trace.recorder.model.spirv.shader import Shader
from vk_trace.recorder.model.spirv.usage import Usages


def read_shaders(code: bytes) -> dict[tuple[bytes, int], Shader]:
    """By entry point's name and VkShaderStageFlagBits. Empty if the module cannot be read."""
    shaders: dict[tuple[bytes, int], Shader] = {}
    try:
        module = Module(code)
        for entry in module.entry_points:
            if stage := op.STAGES.get(entry.word(1)):
                shaders[entry.text(3), stage] = _read(module, entry.word(2), stage)
    except Unreadable:
        return {}
    return shaders


def _read(module: Module, function: int, stage: int) -> Shader:
    usages = Usages()
    memory = Memory(module, usages)
    evaluator = Evaluator(module, Origins(module, function, stage, usages), memory)
    Walk(module, evaluator, memory).call(function, [])
    return usages.finish()
