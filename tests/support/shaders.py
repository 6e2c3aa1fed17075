"""Compiles GLSL while the tests run."""

import array
import functools
import subprocess
import tempfile
from pathlib import Path


@functools.cache
def spirv(stage, source, *, target="vulkan1.1"):
    """`stage` is glslang's word: vert, frag, comp and so on. The #version line is optional."""
    if "#version" not in source:
        source = f"#version 460\n{source}"
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "shader.spv"
        command = ["glslangValidator", "--stdin", "-S", stage, "--target-env", target, "-o", output]
        built = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
        assert built.returncode == 0, built.stdout + built.stderr
        return output.read_bytes()


def c_array(name, stage, source, **options):
    """One line of C, which defines `name` for pCode. Its codeSize is `sizeof name`."""
    words = array.array("I", spirv(stage, source, **options))
    return f"static const uint32_t {name}[] = {{{','.join(map(hex, words))}}};\n"
