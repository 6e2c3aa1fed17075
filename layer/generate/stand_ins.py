"""The functions that take the driver's place under a profile.

One calls `simulate_vkName` where the layer's sources define that, for the command's aliases too.
Otherwise a command has one only if it answers with memoryTypeBits, which it then translates.
"""

from __future__ import annotations

from pathlib import Path

from vulkan_object import Command, Param

from layer.generate.commands import all_commands, parameters_of

# Output structs that hold memoryTypeBits: where, and what the memory is for.
TYPE_BITS = {
    "VkMemoryRequirements": ("memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryRequirements2": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryRequirements2KHR": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkVideoSessionMemoryRequirementsKHR": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryFdPropertiesKHR": ("memoryTypeBits", "FOR_IMPORT"),
    "VkMemoryHostPointerPropertiesEXT": ("memoryTypeBits", "FOR_IMPORT"),
}


def write_stand_ins(folder: Path, by_hand: set[str]) -> None:
    commands = [c for c in all_commands() if (c.alias or c.name) in by_hand or _answers(c)]
    table = "".join(
        f"    [COMMAND_{c.name}] = (PFN_vkVoidFunction)stand_in_{c.name},\n" for c in commands
    )
    (folder / "stand_ins.c").write_text(
        '#include "intercepts.h"\n#include "options/profile/profile.h"\n\n'
        + "\n".join(_stand_in(command, by_hand) for command in commands)
        + f"\nconst PFN_vkVoidFunction STAND_INS[COMMAND_COUNT] = {{\n{table}}};\n"
    )


def _answers(command: Command) -> list[Param]:
    return [param for param in command.params if param.type in TYPE_BITS and not param.const]


def _stand_in(command: Command, by_hand: set[str]) -> str:
    name, returns, first = command.name, command.returnType, command.params[0]
    arguments = ", ".join(param.name for param in command.params)
    lines = [
        f"struct dispatch *dispatch = dispatch_of({first.name});",
        f"PFN_{name} next = DRIVER(dispatch, {name});",
    ]
    if first.type == "VkDevice":
        lines.append(f"if (!dispatch->simulation) return next({arguments});")
    if (canonical := command.alias or name) in by_hand:
        lines.append(f"return simulate_{canonical}(dispatch, next, {arguments});")
    else:
        translations = [_translation(command, param) for param in _answers(command)]
        if returns == "void":
            lines += [f"next({arguments});", *translations]
        else:
            lines += [f"{returns} result = next({arguments});", *translations, "return result;"]
    body = "".join(f"    {line}\n" for line in lines)
    return f"static {returns} stand_in_{name}({parameters_of(command)}) {{\n{body}}}\n"


def _translation(command: Command, param: Param) -> str:
    field, use = TYPE_BITS[param.type]
    succeeded = "result >= 0 && " if command.returnType == "VkResult" else ""
    count = f"*{param.length}" if param.length else "1"
    return (
        f"for (uint32_t i = 0; {succeeded}{param.name} && i < {count}; i++) "
        f"present_type_bits(dispatch, &{param.name}[i].{field}, {use});"
    )
