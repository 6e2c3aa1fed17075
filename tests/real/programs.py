"""How each program is run."""

import shlex
from pathlib import Path

from tests.support import machine

HERE = Path(__file__).parent


def chromium(lab):
    flags = shlex.split(
        "--headless --no-sandbox --use-angle=swiftshader --enable-unsafe-swiftshader "
        "--disable-background-networking --disable-component-update --no-first-run "
        f"--host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=profile{lab.runs} --dump-dom"
    )
    return lab.run([machine.chromium()[0], *flags, (HERE / "textures.html").as_uri()])


def qt_quick(lab):
    env = {"QSG_RHI_BACKEND": "vulkan", "QSG_RENDER_LOOP": "basic"}
    return lab.run(["/usr/lib/qt6/bin/qml", HERE / "cards.qml"], env=env)


def gears(lab):
    escape = lab.folder / "escape.so"
    lab.tools.compile([HERE / "escape.c"], escape, "-shared", "-fPIC")
    return lab.run(["vkd3d-gears"], env={"LD_PRELOAD": str(escape)})
