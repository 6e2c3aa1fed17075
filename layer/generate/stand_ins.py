"""The table of options, with the functions that take the driver's place for each.

One calls the option's `INSTEAD(vkName)`. The profile also has one for each other command that
answers with memoryTypeBits, which it translates.
"""

from pathlib import Path

from vulkan_object import Command, Param

from layer.generate.commands import all_commands, dispatch_of, parameters_of
from layer.generate.hooks import OPTIONS, Hooks

# Output structs that hold memoryTypeBits: where, and what the memory is for.
TYPE_BITS = {
    "VkMemoryRequirements": ("memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryRequirements2": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryRequirements2KHR": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkVideoSessionMemoryRequirementsKHR": ("memoryRequirements.memoryTypeBits", "FOR_RESOURCE"),
    "VkMemoryFdPropertiesKHR": ("memoryTypeBits", "FOR_IMPORT"),
    "VkMemoryHostPointerPropertiesEXT": ("memoryTypeBits", "FOR_IMPORT"),
}


def write_stand_ins(folder: Path, hooks: Hooks) -> None:
    parts = ['#include "options/profile/profile.h"\n']
    for option in OPTIONS:
        table = "0,\n"
        for command in all_commands():
            if body := _body(option, command, hooks):
                parts.append(_stand_in(option, command, body))
                table += f"[COMMAND_{command.name}] = (void *){option}_{command.name},\n"
        parts.append(f"static const PFN_vkVoidFunction {option}_all[COMMAND_COUNT] = {{{table}}};")
        parts.append(f"extern const struct option_hooks {option}_hooks;\n")
    options = ", ".join(f"{{&{option}_hooks, {option}_all}}" for option in OPTIONS)
    parts.append(f"const struct option OPTIONS[] = {{{options}}};\n")
    (folder / "stand_ins.c").write_text("\n".join(parts))


def _body(option: str, command: Command, hooks: Hooks) -> list[str]:
    arguments = ", ".join(param.name for param in command.params)
    if function := hooks.named(option, "instead", command):
        call = "&(struct call){.thread = this_thread(), .dispatch = dispatch}"
        return [f"return {function}({call}, next, {arguments});"]
    answers = [param for param in command.params if param.type in TYPE_BITS and not param.const]
    if option != "profile" or not answers:
        return []
    translations = [_translation(command, param) for param in answers]
    if command.returnType == "void":
        return [f"next({arguments});", *translations]
    return [f"{command.returnType} result = next({arguments});", *translations, "return result;"]


def _stand_in(option: str, command: Command, body: list[str]) -> str:
    name = command.name
    lines = [
        f"struct dispatch *dispatch = {dispatch_of(command)};",
        f"PFN_{name} next = (void *)dispatch_below(dispatch, OPTION_{option} + 1, COMMAND_{name});",
        *body,
    ]
    text = "".join(f"    {line}\n" for line in lines)
    return f"static {command.returnType} {option}_{name}({parameters_of(command)}) {{\n{text}}}\n"


def _translation(command: Command, param: Param) -> str:
    field, use = TYPE_BITS[param.type]
    succeeded = "result >= 0 && " if command.returnType == "VkResult" else ""
    count = f"*{param.length}" if param.length else "1"
    return (
        f"for (uint32_t i = 0; {succeeded}{param.name} && i < {count}; i++) "
        f"present_type_bits(dispatch, &{param.name}[i].{field}, {use});"
    )
