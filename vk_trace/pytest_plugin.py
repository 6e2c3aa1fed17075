"""The `vk_trace` fixture and the `vk_trace_limit` marker. Nothing else loads until one is used."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from vk_trace.launch.run import Command
    from vk_trace.trace import Trace

MARKER = "vk_trace_limit"

_TRACES = pytest.StashKey[list["Trace"]]()


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        f"{MARKER}(metric=None, limit=None): gate the test's traces as `vk-trace check` does, "
        "with this limit if one is given",
    )


@pytest.fixture
def vk_trace(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., Trace]]:
    """Runs a command under the layer and returns its trace.

    Takes the keywords of `vk_trace.run`. With `check=False` the command may fail.
    """
    from vk_trace.launch.run import run

    traces = request.node.stash[_TRACES] = list["Trace"]()

    def trace(command: Command, *, check: bool = True, **options: Any) -> Trace:
        __tracebackhide__ = True
        options.setdefault("output", tmp_path_factory.mktemp("vk-trace") / "trace.db")
        ran = run(command, **options)
        if ran.interrupted:
            raise KeyboardInterrupt
        if check and ran.returncode:
            pytest.fail(ran.why_no_trace or f"{command} ended with status {ran.returncode}")
        traces.append(ran.open())
        return traces[-1]

    yield trace
    for opened in traces:
        opened.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    yield
    markers = list(item.iter_markers(MARKER))
    if markers and (problem := _gate(item, markers)):
        pytest.fail(problem, pytrace=False)


def _gate(item: pytest.Item, markers: list[pytest.Mark]) -> str:
    from vk_trace.basics.errors import VkTraceError
    from vk_trace.gate.check import check_traces
    from vk_trace.gate.config import Config, find_config
    from vk_trace.gate.formats import as_text
    from vk_trace.gate.limits import limit_for, metric_named
    from vk_trace.gate.tables import blaming

    def add_limit(metric: str | None = None, limit: object = None) -> None:
        if metric is not None or limit is not None:
            name = metric_named(str(metric))
            config.limits[name] = limit_for(name, limit)

    try:
        # The project's limits and baseline describe its app, not each test.
        config = Config(suppressions=find_config(item.config.rootpath).suppressions)
        for marker in reversed(markers):  # the nearest has the last word
            with blaming(MARKER):
                add_limit(*marker.args, **marker.kwargs)
        verdicts = check_traces([trace.path for trace in item.stash.get(_TRACES, [])], config)
    except VkTraceError as error:
        return str(error)
    refusals = [verdict.refusal for verdict in verdicts if verdict.refusal]
    return "\n".join([*refusals, *as_text([verdict for verdict in verdicts if verdict.failures])])
