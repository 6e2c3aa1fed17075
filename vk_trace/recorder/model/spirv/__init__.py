"""What a SPIR-V shader is sure to read and write, and what it only may.

`reader.py` is the way in, and `shader.py` is what comes out. Between them, `module.py` parses,
`flow.py` walks each entry point, `memory.py` follows its pointers, and `usage.py` sums up.
"""
