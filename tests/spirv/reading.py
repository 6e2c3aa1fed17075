"""Compiles a shader, reads it, and puts what was found in plain terms."""

import functools
import struct
import subprocess

from tests.support.shaders import spirv
from vk_trace.recorder.model.spirv.reader import read_shaders
from vk_trace.recorder.model.spirv.shader import Launch

EXTENSIONS = "".join(
    f"#extension GL_EXT_{name} : require\n"
    for name in (
        "buffer_reference2", "buffer_reference_uvec2", "scalar_block_layout",
        "nonuniform_qualifier", "shader_explicit_arithmetic_types", "demote_to_helper_invocation",
    )
)  # fmt: skip


def tool(*command, given):
    done = subprocess.run([*command, "-", "-o", "-"], input=given, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@functools.cache
def compiled(stage, source, optimised=False):
    code = spirv(stage, EXTENSIONS + source)
    return tool("spirv-opt", "-O", "--scalar-block-layout", given=code) if optimised else code


def assembled(text):
    return tool("spirv-as", given=text.encode())


def only_shader(code):
    (shader,) = read_shaders(code).values()
    return shader


def slot_at(shader, binding, set=0):
    (slot,) = (slot for slot in shader.slots if (slot.set, slot.binding) == (set, binding))
    return slot


def launch(*push, **counts):
    return Launch(push=struct.pack(f"{len(push)}i", *push), **counts)


def touched(slot, launch=None, is_write=False):
    places = [touch.at(launch or Launch()) for touch in slot.touches if touch.is_write == is_write]
    return sorted({place for place in places if place is not None})


def spans(slot, launch=None, is_write=False):
    return [(start, end) for _, start, end in touched(slot, launch, is_write)]
