"""The `handlers` and `suppress` settings."""

import os
import sys

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.reading import read_bytes
from vk_trace.basics.text import quoted, say
from vk_trace.recorder.model.events import Event
from vk_trace.recorder.rules.api import Finding, Rule, rules_in


def is_file_name(handler: str) -> bool:
    return handler.endswith(".py") or os.sep in handler


def check_handlers_readable(handlers: list[str]) -> None:
    for handler in filter(is_file_name, handlers):
        if not os.path.isfile(handler):
            raise VkTraceError(f"bad handlers {quoted(handler)}: there is no such file")
        read_bytes(handler)


class UserRules:
    """Loads users' rules, and keeps their failures from the recorder."""

    def __init__(self, handlers: list[str]) -> None:
        self.failures: list[str] = []
        self.rules: list[Rule] = []
        for handler in handlers:
            try:
                found = rules_in(_load(handler))
                if not found:
                    raise LookupError("it defines no @rule")
            except BaseException as error:
                self._fail(handler, error)
            else:
                self.rules += (self._guarded(rule) for rule in found)

    def _guarded(self, rule: Rule) -> Rule:
        unguarded, working = rule.check, True

        def check(event: Event) -> str | Finding | None:
            nonlocal working
            try:
                return unguarded(event) if working else None
            except BaseException as error:
                working = False
                self._fail(rule.id, error)
                return None

        rule.check = check
        return rule

    def _fail(self, name: str, error: BaseException) -> None:
        import traceback

        frames = traceback.extract_tb(error.__traceback__)[1:]
        where = f" at {frames[-1].filename}:{frames[-1].lineno}" if frames else ""
        self.failures.append(f"{name}: {type(error).__name__}: {error}{where}")
        say(f"handler {self.failures[-1]}; it is switched off")


def _load(handler: str) -> dict[str, object]:
    import importlib
    import importlib.util
    import site

    if sys.flags.no_site and not site.ENABLE_USER_SITE:
        site.main()  # the recorder starts without it, but handlers may import other packages
    if not is_file_name(handler):
        # The recorder's Python is isolated, so the usual places are added for this import.
        sys.path += [os.getcwd(), *filter(None, os.environ.get("PYTHONPATH", "").split(":"))]
        return vars(importlib.import_module(handler))
    from importlib.machinery import SourceFileLoader

    name = f"vk_trace_handler_{len(sys.modules)}"
    spec = importlib.util.spec_from_loader(name, SourceFileLoader(name, handler))
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = handler
    # Not the loader, which would write a __pycache__.
    exec(compile(read_bytes(handler), handler, "exec"), vars(module))
    return vars(module)
