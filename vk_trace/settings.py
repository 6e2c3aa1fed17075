"""The layer's settings. The variables, options, vkconfig entries and docs all come from here."""

from __future__ import annotations

import os

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.basics.reading import MOST_DIGITS, read_lines, require_decoded
from vk_trace.basics.text import excerpt, quoted
from vk_trace.system import loader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

LAYER_NAME = "VK_LAYER_VKTRACE_memory"
FILE_NAME = "vk_layer_settings.txt"
FILE_PREFIX = "vktrace_memory."
MAX_STACK_FRAMES = 256
FAIL_KINDS = ("device", "map", "host")

# What people write for the prefix, without punctuation.
_NEARLY_THE_PREFIX = ("vktrace", "vktracememory", "vklayervktracememory", "vkvktracememory")


class Setting:
    def __init__(
        self,
        key: str,
        default: str,
        kind: str,
        about: str,
        *,
        choices: tuple[str, ...] = (),
        clean: Callable[[str], str] = str,
    ) -> None:
        self.key = key
        self.variable = f"VK_TRACE_{key.upper()}"
        self.vkconfig_variable = f"VK_{FILE_PREFIX.replace('.', '_')}{key}".upper()
        self.default = default
        self.kind = kind  # vkconfig's name for the type
        self.about = about
        self.choices = choices
        self.is_list = clean in (_list, _paths)
        self._clean = clean

    def check(self, text: str, source: str) -> str:
        """The value in its standard spelling. `source` says where it came from, for the error."""
        text = text.strip()
        try:
            if not text:
                return self.default
            if "\0" in text:
                raise ValueError("it has a NUL character in it")
            if self.choices and text.lower() not in self.choices:
                raise ValueError(f"choose from {', '.join(self.choices)}")
            return text.lower() if self.choices else self._clean(text)
        except ValueError as error:
            raise VkTraceError(f"{source}: bad {self.key} {quoted(text)}: {error}") from None

    def for_vkconfig(self) -> dict[str, object]:
        entry: dict[str, object] = {
            "key": self.key,
            "env": self.variable,
            "label": self.key.replace("_", " ").capitalize(),
            "description": self.about,
            "type": self.kind,
            "default": self.default,
        }
        if self.kind == "INT":
            entry["default"] = int(self.default)
        elif self.kind == "BOOL":
            entry["default"] = self.default == "on"
        elif self.choices:
            entry["flags"] = [{"key": c, "label": c, "description": c} for c in self.choices]
        return entry


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) <= MOST_DIGITS


def _frames(text: str) -> str:
    if not _is_number(text) or int(text) > MAX_STACK_FRAMES:
        raise ValueError(f"give a whole number from 0 to {MAX_STACK_FRAMES}")
    return str(int(text))


def _list(text: str) -> str:
    return ",".join(item.strip() for item in text.split(",") if item.strip())


def _paths(text: str) -> str:
    return ",".join(map(os.path.expanduser, items(_list(text))))


def _switch(text: str) -> str:
    if text.lower() in ("1", "on", "true", "yes"):
        return "on"
    if text.lower() in ("0", "off", "false", "no"):
        return "off"
    raise ValueError("choose on or off")


def _fail(text: str) -> str:
    kind, _, number = "".join(text.lower().split()).partition(":")
    digits = number.removesuffix("+")
    if kind not in FAIL_KINDS or not _is_number(digits) or not 0 < int(digits) < 1 << 63:
        raise ValueError("write device:N, map:N or host:N, with N from 1 and an optional +")
    return f"{kind}:{number}"


SETTINGS = (
    Setting(
        "output",
        "vk-trace.%e.%p.db",
        "SAVE_FILE",
        "Where the trace goes. %e is the program's name, %p its pid and %% a percent sign.",
        clean=os.path.expanduser,
    ),
    Setting(
        "host",
        "all",
        "ENUM",
        "Which of the driver's host allocations to record: all, or only those for which the app "
        "passes callbacks.",
        choices=("all", "app", "off"),
    ),
    Setting(
        "detail",
        "full",
        "ENUM",
        "What the trace keeps: a row for everything, or one for each kind of short-lived thing.",
        choices=("full", "summary"),
    ),
    Setting(
        "stacks", "32", "INT", f"Stack frames to keep: 0 to {MAX_STACK_FRAMES}.", clean=_frames
    ),
    Setting(
        "recorder",
        "auto",
        "ENUM",
        "Where Python runs: on a thread of the app, or in a worker process.",
        choices=("auto", "embedded", "worker"),
    ),
    Setting(
        "on_violation",
        "log",
        "ENUM",
        "What a broken rule does: print once, print nothing, or stop the app inside the call "
        "with SIGABRT or SIGTRAP.",
        choices=("log", "quiet", "abort", "break"),
    ),
    Setting(
        "suppress",
        "",
        "STRING",
        "Rule ids or globs, comma-separated. Their findings stay in the trace, marked.",
        clean=_list,
    ),
    Setting(
        "handlers",
        "",
        "STRING",
        "Python files or modules with your own rules, comma-separated.",
        clean=_paths,
    ),
    Setting(
        "profile",
        "",
        "STRING",
        "The memory layout to present: discrete, mobile, a TOML file, or a trace from another GPU.",
        clean=os.path.expanduser,
    ),
    Setting(
        "fail",
        "",
        "STRING",
        "Fail the Nth call: device:N, map:N or host:N. N+ fails that one and all later.",
        clean=_fail,
    ),
    Setting(
        "guard",
        "off",
        "BOOL",
        "Put an inaccessible page after each injected host allocation.",
        clean=_switch,
    ),
    Setting(
        "sanitize",
        "off",
        "BOOL",
        "Catch memory that is freed or overwritten in use, and host accesses outside a mapping.",
        clean=_switch,
    ),
    Setting(
        "waste",
        "off",
        "BOOL",
        "Find the memory that the app holds and does not need.",
        clean=_switch,
    ),
    Setting(
        "loader",
        "off",
        "BOOL",
        "Also record the loader's own calls to the app's allocator. It needs `run` or `env`.",
        clean=_switch,
    ),
)
BY_KEY = {setting.key: setting for setting in SETTINGS}


def checked(key: str, text: str, source: str) -> str:
    if key not in BY_KEY:
        raise VkTraceError(f"{source}: {unknown('setting', key, BY_KEY)}")
    return BY_KEY[key].check(text, source)


def resolve(environment: Mapping[str, str], from_app: Mapping[str, str]) -> dict[str, str]:
    """Every setting's value. A variable beats the file, which beats VK_EXT_layer_settings."""
    given = {key: (text, "VK_EXT_layer_settings") for key, text in from_app.items()}
    given |= _read_file(environment)
    for setting in SETTINGS:
        for variable in (setting.vkconfig_variable, setting.variable):
            if environment.get(variable):
                given[setting.key] = environment[variable], variable
    defaults = {setting.key: setting.default for setting in SETTINGS}
    return defaults | {key: checked(key, *given[key]) for key in given}


def items(value: str) -> list[str]:
    """The items of a list setting."""
    return value.split(",") if value else []


def _read_file(environment: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """The first that has a line of ours: the others belong to other layers."""
    named = os.path.expanduser(environment.get("VK_LAYER_SETTINGS_PATH", ""))
    if named and not os.path.exists(named):
        raise VkTraceError(f"VK_LAYER_SETTINGS_PATH is {quoted(named)}, which does not exist")
    candidates = (
        os.path.join(named, FILE_NAME) if os.path.isdir(named) else named,
        FILE_NAME,
        os.path.join(loader.data_home(environment), "vulkan/settings.d", FILE_NAME),  # vkconfig's
    )
    return next(filter(None, map(_lines_of_ours, filter(os.path.isfile, candidates))), {})


def _lines_of_ours(path: str) -> dict[str, tuple[str, str]]:
    found: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(read_lines(path), 1):
        name = line.partition("#")[0].partition("=")[0].strip().lower()
        prefix, dot, key = name.partition(".")
        if not dot or "".join(filter(str.isalnum, prefix)) not in _NEARLY_THE_PREFIX:
            continue
        source = f"{path}, line {number}"
        if prefix + dot != FILE_PREFIX:
            raise VkTraceError(
                f"{source}: the prefix is {FILE_PREFIX} and not {excerpt(prefix)}.; "
                f"write {FILE_PREFIX}{excerpt(key)}"
            )
        if "=" not in line.partition("#")[0]:
            raise VkTraceError(f"{source}: write {FILE_PREFIX}KEY = VALUE")
        value = _value(line.partition("=")[2].strip(), source, is_file_name=key == "output")
        require_decoded(key + value, path, number)
        found[key] = value, source
    return found


def _value(text: str, source: str, is_file_name: bool) -> str:
    """Without its quotes and its comment."""
    if text.startswith(('"', "'")):
        value, closed, rest = text[1:].partition(text[0])
        if not closed or rest.partition("#")[0].strip():
            raise VkTraceError(f"{source}: put one pair of quotes around the whole value")
        return value
    if is_file_name:  # as in build#12.db
        return text[: f" {text} #".replace("\t", " ").index(" #")].strip()
    return text.partition("#")[0].strip()
