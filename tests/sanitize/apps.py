import json
from pathlib import Path

from tests.support.shaders import c_array

WORK = f'#include "{Path(__file__).with_name("work.h")}"'


def own_rules(outcome):
    return {violation.rule for violation in outcome.own_violations}


SCENE = f'#include "{Path(__file__).with_name("scene.h")}"\n'
ADDRESSES = "#extension GL_EXT_buffer_reference : require\n"


def scene(lab, body, *, comp="", vert="", before="", script=None):
    """An app on scene.h. Its shaders are COMP and VERT."""
    top = SCENE + "".join(
        c_array(stage.upper(), stage, source)
        for stage, source in (("comp", comp), ("vert", vert))
        if source
    )
    body = f"start_recording(); {body}; vkDeviceWaitIdle(device), exit(0);"
    return lab.build(body, top=top, before=f"device_chain = &features; {before}", script=script)


def ran(lab, app, *arguments, **options):
    outcome = lab.run(app, *arguments, sanitize=True, **options)
    assert (outcome.returncode, outcome.trace.status) == (0, "complete"), outcome.stdout
    return outcome


def gaps(outcome):
    return " ".join(outcome.column("SELECT reason FROM unchecked"))


def finding_of(lab, outcome, rule):
    findings = json.loads(lab.cli("report --json", outcome.path).stdout)["findings"]
    (finding,) = (finding for finding in findings if finding["rule"] == rule)
    return finding
