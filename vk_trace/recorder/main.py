"""Where the layer enters Python: see layer/linux/python/."""

import gc
import os
import sys

try:
    import _cffi_backend  # noqa: F401
except ImportError:  # it is not beside this package, so `site` is needed after all
    import site

    site.main()

from vk_trace import settings
from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.text import error_text, say
from vk_trace.recorder import start
from vk_trace.recorder.journal import C
from vk_trace.recorder.writer.inserter import Inserter
from vk_trace.store import check_sqlite
from vk_trace.system import channel, process

LONGEST_GREETING = 1 << 20


def main(descriptor: int, mode: str) -> None:
    gc.set_threshold(100_000, 20, 100)  # millions of short-lived objects, and hardly any cycles
    if mode == "worker":
        process.become_worker()
    sys.stdout = sys.stderr  # a user's handler may print, and stdout is the app's
    layer = channel.Channel(descriptor)
    try:
        _serve(layer, mode)
    except BaseException as error:
        say(f"the recorder failed ({error!r}); the trace is incomplete and the app runs on")
    finally:
        layer.close()


def _serve(layer: channel.Channel, mode: str) -> None:
    inserter = Inserter()  # on any reply, the layer takes its thread out of the app's count
    try:
        pid, obstacle, values = start.read_greeting(layer.receive(LONGEST_GREETING))
        if values["recorder"] == "worker" and mode != "worker":
            layer.send(bytes([C.START_USE_WORKER]))
            return
        check_sqlite()
        profile = start.check_files(values)
        path, journal, run = start.begin_trace(pid, values, mode, obstacle)
    except VkTraceError as error:
        start.announce(start.REFUSAL + error_text(error))
        layer.send(bytes([C.START_REFUSED]) + error_text(error).encode())
        return
    if values["recorder"] == "embedded" and mode != "embedded":
        say(f"Python cannot be embedded in this app, so the recorder runs as a worker: {obstacle}")

    # Users' rules are found from the app's folder, which may change once it goes on.
    user_rules = None
    if values["handlers"]:
        from vk_trace.recorder.rules.user import UserRules

        user_rules = UserRules(settings.items(values["handlers"]))
    layer.send(bytes([C.START_JOURNAL]) + os.fsencode(journal.path))

    from vk_trace.recorder.live import LiveRecorder

    LiveRecorder(layer, path, journal, run, profile, user_rules, inserter).record()
