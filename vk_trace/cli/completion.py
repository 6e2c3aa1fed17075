"""What the shell offers after TAB. A value is still checked where it is used."""

from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem

from vk_trace import trace
from vk_trace.basics.errors import VkTraceError

Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


def files(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    return [CompletionItem(start, type="file")]


def among(words: Callable[[], Iterable[str]], otherwise: Completer | None = None) -> Completer:
    def complete(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
        found = [CompletionItem(word) for word in words() if word.startswith(start)]
        return found or (otherwise(ctx, param, start) if otherwise else [])

    return complete


def rule_ids() -> list[str]:
    from vk_trace.rules import built_in_rules

    return [rule.id for rule in built_in_rules()]


def profile_names() -> Iterable[str]:
    from vk_trace.recorder.profiles.load import BUILT_IN

    return BUILT_IN


def moments(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    """With the marks of the trace that has been named, but only those that need no quoting."""
    from vk_trace.analysis.moments import marks_of
    from vk_trace.analysis.traced_run import TracedRun

    words = ["peak", "end", "frame:"]
    try:
        with trace.open(ctx.params.get("path") or next(iter(ctx.args), "")) as opened:
            names = (mark.name for mark in marks_of(TracedRun(opened)))
            words += (name for name in names if all(c.isalnum() or c in "#_.-" for c in name))
    except VkTraceError:
        pass  # the command will say what is wrong with it
    return among(lambda: words)(ctx, param, start)
