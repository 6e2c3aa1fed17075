"""A C wrapper for every command in the registry.

A wrapper marks the command, swaps the allocator, records what is created or destroyed, and calls
down. Where the layer's sources define `INTERCEPT(vkName)`, it calls that instead. Where they define
`wrap_vkName`, nothing is generated.
"""

import re
from pathlib import Path

from vulkan_object import Command, Param, get_vulkan_object

from layer.generate.commands import (
    all_commands,
    created_by,
    destroyed_by,
    dispatch_of,
    next_relative,
    parameters_of,
    subject_of,
    takes,
    takes_allocator,
)
from layer.generate.hooks import OPTIONS, Hooks
from layer.generate.stand_ins import write_stand_ins

ENDS_A_FRAME = ("vkQueueSubmit", "vkQueueSubmit2", "vkQueuePresentKHR")

# The loader puts its table in these, and in no other dispatchable handle. A command of any other
# has no wrapper, since nothing would say which device it is for.
OF_INSTANCE = ("VkInstance", "VkPhysicalDevice")
OF_DEVICE = ("VkDevice", "VkQueue", "VkCommandBuffer")

# The loader allocates these below us and frees them above, with the app's own pAllocator.
UNWRAPPED_TYPES = ("VkDebugUtilsMessengerEXT", "VkDebugReportCallbackEXT")

# A failed create may still have made some of these, and nulls the rest.
PARTLY_CREATED_TYPES = ("VkPipeline", "VkShaderEXT", "VkPipelineBinaryKHR")

NEWER = "VK_VERSION_1_4"  # than some loaders that are still in use

PRELUDE = """\
#include <string.h>

#include "host/callbacks.h"
#include "options/use/use.h"
#include "vulkan/frames.h"
#include "vulkan/objects.h"

static VkValidationCacheEXT validation_cache_of(const VkShaderModuleCreateInfo *info) {
    const VkShaderModuleValidationCacheCreateInfoEXT *named =
        find_struct(info->pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_VALIDATION_CACHE_CREATE_INFO_EXT);
    return named ? named->validationCache : VK_NULL_HANDLE;
}
"""


def write_wrappers(folder: Path, sources: list[Path]) -> None:
    text = "".join(source.read_text() for source in sources)
    by_hand = set(re.findall(r"\bwrap_(vk\w+)\(", text))
    hooks, commands = Hooks(sources), all_commands()
    generated = [c for c in commands if _is_dispatched(c) and c.name not in by_hand]
    wrapped = by_hand | {command.name for command in generated}

    _write_commands(folder)
    options = "".join(f"OPTION_{option}, " for option in OPTIONS)
    (folder / "options.h").write_text(f"#pragma once\nenum {{ {options}OPTION_COUNT }};\n")

    prototypes = [
        '#pragma once\n#include "calls/call.h"',
        "extern const PFN_vkVoidFunction WRAPPERS[COMMAND_COUNT];",
        "extern const struct option OPTIONS[OPTION_COUNT];",
        _resource_struct_size(),
        *hooks.declarations(),
        *(
            f"{c.returnType} wrap_{c.name}({parameters_of(c)});"
            for c in commands
            if c.name in by_hand
        ),
    ]
    (folder / "intercepts.h").write_text("\n".join(prototypes) + "\n")

    table = "".join(f"    [COMMAND_{name}] = (void *)wrap_{name},\n" for name in sorted(wrapped))
    (folder / "wrappers.c").write_text(
        "\n".join([PRELUDE, *(_wrapper(command, hooks) for command in generated)])
        + f"\nconst PFN_vkVoidFunction WRAPPERS[COMMAND_COUNT] = {{\n{table}}};\n"
    )
    write_stand_ins(folder, hooks)


def _write_commands(folder: Path) -> None:
    numbers = "".join(f"    COMMAND_{command.name},\n" for command in all_commands())
    (folder / "commands.h").write_text(
        f"#pragma once\nenum {{\n    COMMAND_NONE,\n{numbers}    COMMAND_COUNT\n}};\n"
        "struct command {\n    const char *name;\n    _Bool is_of_instance, is_in_every_loader;\n"
        "    unsigned short relative; /* a ring of those that do the same job */\n};\n"
        "extern const struct command COMMANDS[COMMAND_COUNT]; /* sorted by name */\n"
    )
    rows = '{"", 0, 0, 0},\n' + "".join(map(_table_row, all_commands()))
    (folder / "commands.c").write_text(
        f'#include "commands.h"\nconst struct command COMMANDS[] = {{\n{rows}}};\n'
    )


def _table_row(command: Command) -> str:
    name, dispatched_by = command.name, command.params[0].type
    of_instance = dispatched_by in OF_INSTANCE and _is_dispatched(command)
    in_every_loader = (
        dispatched_by in OF_DEVICE
        and not name.startswith("vkGetDeviceQueue")  # the loader answers these itself, under a lock
        and (
            "VK_KHR_swapchain" in command.extensions
            or (not command.extensions and (not command.version or command.version.name < NEWER))
        )
    )
    relative = f"COMMAND_{next_relative(command).name}"
    return f'{{"{name}", {of_instance:d}, {in_every_loader:d}, {relative}}},\n'


def _is_dispatched(command: Command) -> bool:
    has_table = command.params[0].type in (*OF_INSTANCE, *OF_DEVICE)
    return has_table and not command.name.endswith("ProcAddr")


def _resource_struct_size() -> str:
    """Of what may be chained to a buffer's or an image's create info, or else 0."""
    cases = "".join(
        f"type == {struct.sType} ? sizeof({struct.name}) : "
        for struct in get_vulkan_object().structs.values()
        if not struct.protect and {"VkBufferCreateInfo", "VkImageCreateInfo"} & {*struct.extends}
    )
    return f"static inline size_t resource_struct_size(VkStructureType type) {{ return {cases}0; }}"


def _wrapper(command: Command, hooks: Hooks) -> str:
    name, returns, parameters = command.name, command.returnType, parameters_of(command)
    subject = subject_of(command)
    arguments = ", ".join(param.name for param in command.params)
    if intercept := hooks.named(None, "intercept", command):
        down, after = f"{intercept}(&call, next, {arguments});", []
    else:
        down, after = f"next({arguments});", _after(command)
    lines = [
        "struct call call;",
        f"typedef {returns} (*below)({parameters});",
        f"below next = (below)call_enter(&call, {dispatch_of(command)}, "
        f"COMMAND_{name}, HANDLE({subject[1] if subject else 0}));",
        *hooks.before(command, arguments),
        *_before(command),
        down if returns == "void" else f"{returns} result = {down}",
        *after,
        *hooks.after(command, arguments),
        f"call_leave(&call, {'result' if returns == 'VkResult' else 'VK_SUCCESS'});",
        *([] if returns == "void" else ["return result;"]),
    ]
    body = "".join(f"    {line}\n" for line in lines)
    return f"static {returns} wrap_{name}({parameters}) {{\n{body}}}\n"


def _deferred_operation(command: Command) -> Param | None:
    param = takes(command, "VkDeferredOperationKHR")
    return param if param and param.name == "deferredOperation" else None


def _before(command: Command) -> list[str]:
    created, destroyed = created_by(command), destroyed_by(command)
    lines = []
    if takes_allocator(command):
        handles = created or destroyed
        choose = "host_pass" if handles and handles.type in UNWRAPPED_TYPES else "host_choose"
        lines.append(f"pAllocator = {choose}(&call, pAllocator);")
    if destroyed:
        lines.append(f"record_destroyed(&call, {destroyed.array}, {destroyed.count});")
    if created and created.type in PARTLY_CREATED_TYPES:
        size = f"{created.count} * sizeof(uint64_t)"
        lines.append(f"if ({created.array}) memset({created.array}, 0, {size});")
    if operation := _deferred_operation(command):
        expected = f"{created.array}, {created.count}" if created else "NULL, 0"
        lines.append(f"expect_deferral(&call, {operation.name}, {expected});")
    if (command.alias or command.name) in ENDS_A_FRAME:
        lines.append("record_frame(&call);")
    return lines


def _after(command: Command) -> list[str]:
    lines = []
    operation = _deferred_operation(command)
    deferred = f"settle_deferral(&call, {operation.name}, result)" if operation else None
    if created := created_by(command):
        partly = created.type in PARTLY_CREATED_TYPES
        count = created.count if partly else f"result < 0 ? 0 : {created.count}"
        record = f"record_created(&call, {created.array}, {count}, HANDLE({created.parent}));"
        lines.append(f"if (!{deferred}) {record}" if deferred else record)
    elif deferred:
        lines.append(f"{deferred};")
    return lines
