"""The layer's settings. The variables, options, vkconfig entries and docs all come from here."""

from __future__ import annotations

import os

from vk_trace.errors import VkTraceError, unknown
from vk_trace.text import read_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

LAYER_NAME = "VK_LAYER_VKTRACE_memory"
MANIFEST_NAME = "VkLayer_vktrace_memory.json"
FILE_NAME = "vk_layer_settings.txt"
FILE_PREFIX = "vktrace_memory."
MAX_STACK_FRAMES = 256
FAIL_KINDS = ("device", "map", "host")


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
        self.default = default
        self.kind = kind  # vkconfig's name for the type
        self.about = about
        self.choices = choices
        self.is_list = clean is _list
        self._clean = clean

    def check(self, text: str, source: str) -> str:
        """The value in its standard spelling. `source` says where it came from, for the error."""
        text = text.strip()
        try:
            if not text:
                return self.default
            if self.choices and text.lower() not in self.choices:
                raise ValueError(f"choose from {', '.join(self.choices)}")
            return text.lower() if self.choices else self._clean(text)
        except ValueError as error:
            raise VkTraceError(f"{source}: bad {self.key} {text!r}: {error}") from None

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


def _frames(text: str) -> str:
    if not text.isdecimal() or int(text) > MAX_STACK_FRAMES:
        raise ValueError(f"give a whole number from 0 to {MAX_STACK_FRAMES}")
    return str(int(text))


def _list(text: str) -> str:
    return ",".join(item.strip() for item in text.split(",") if item.strip())


def _switch(text: str) -> str:
    if text.lower() in ("1", "on", "true", "yes"):
        return "on"
    if text.lower() in ("0", "off", "false", "no"):
        return "off"
    raise ValueError("choose on or off")


def _fail(text: str) -> str:
    kind, _, number = "".join(text.lower().split()).partition(":")
    digits = number.removesuffix("+")
    if kind not in FAIL_KINDS or not digits.isdecimal() or not 0 < int(digits) < 1 << 63:
        raise ValueError("write device:N, map:N or host:N, with N from 1 and an optional +")
    return f"{kind}:{number}"


SETTINGS = (
    Setting(
        "output",
        "vk-trace.%e.%p.db",
        "SAVE_FILE",
        "Where the trace goes. %e is the program's name, %p its pid and %% a percent sign.",
    ),
    Setting(
        "host",
        "all",
        "ENUM",
        "Which host allocations to record: all wraps the app's allocators and injects one where "
        "it has none, app only wraps.",
        choices=("all", "app", "off"),
    ),
    Setting("stacks", "32", "INT", "Stack frames to keep; 0 for none.", clean=_frames),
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
        clean=_list,
    ),
    Setting(
        "profile",
        "",
        "STRING",
        "The memory layout to present: discrete, mobile, a TOML file, or a trace from another GPU.",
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
        "Put an inaccessible page after each injected host block.",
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
        if environment.get(setting.variable):
            given[setting.key] = environment[setting.variable], setting.variable
    defaults = {setting.key: setting.default for setting in SETTINGS}
    return defaults | {key: checked(key, *given[key]) for key in given}


def items(value: str) -> list[str]:
    """The items of a list setting."""
    return value.split(",") if value else []


def data_home(environment: Mapping[str, str]) -> str:
    home = environment.get("HOME") or os.path.expanduser("~")
    return environment.get("XDG_DATA_HOME") or os.path.join(home, ".local", "share")


def _read_file(environment: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    named = environment.get("VK_LAYER_SETTINGS_PATH", "")
    candidates = (
        os.path.join(named, FILE_NAME) if os.path.isdir(named) else named,
        FILE_NAME,
        os.path.join(data_home(environment), "vulkan", "settings.d", FILE_NAME),  # vkconfig's
    )
    path = next((path for path in candidates if os.path.isfile(path)), None)
    found = {}
    for number, line in enumerate(read_text(path).split("\n") if path else (), 1):
        name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if not name.lower().startswith(FILE_PREFIX):
            continue
        source = f"{path}, line {number}"
        if not equals:
            raise VkTraceError(f"{source}: write {FILE_PREFIX}KEY = VALUE")
        if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1]
        found[name[len(FILE_PREFIX) :].lower()] = value, source
    return found
