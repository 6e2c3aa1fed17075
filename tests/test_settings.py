"""Where settings come from, and what a bad one does to the app: nothing."""

import json
import os

import pytest

from vk_trace import VkTraceError, settings
from vk_trace.system import built

FROM_APP = """
    static const uint32_t frames = 3;
    static const char *const host = "app", *const suppress[] = {"map-*", "object-leak"};
    static const VkLayerSettingEXT list[] = {
        {"VK_LAYER_VKTRACE_memory", "stacks", VK_LAYER_SETTING_TYPE_UINT32_EXT, 1, &frames},
        {"VK_LAYER_VKTRACE_memory", "host", VK_LAYER_SETTING_TYPE_STRING_EXT, 1, &host},
        {"VK_LAYER_VKTRACE_memory", "suppress", VK_LAYER_SETTING_TYPE_STRING_EXT, 2, suppress},
        {"VK_LAYER_other", "nonsense", VK_LAYER_SETTING_TYPE_STRING_EXT, 1, &host}};
    static VkLayerSettingsCreateInfoEXT chain = {TYPE(LAYER_SETTINGS_CREATE_INFO_EXT), NULL, 4, list};
    instance_chain = &chain;
"""


def test_a_variable_beats_the_file_which_beats_the_app(lab):
    lab.write(
        settings.FILE_NAME,
        "vktrace_memory.stacks = 5\nvktrace_memory.host = off # why not\n"
        "vktrace_memory.recorder = worker\nkhronos_validation.other = 1\n",
    )
    app = lab.build("", before=FROM_APP)
    outcome = lab.call([app], lab.layer_environment(env={"VK_TRACE_STACKS": "7"}))
    assert outcome.rows("SELECT stacks, host, recorder, suppress FROM trace") == [
        (7, "off", "worker", "map-*,object-leak")
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_the_file_as_people_save_it(tmp_path, encoding):
    text = "vktrace_memory.stacks=5\r\n\r\n   vktrace_memory.output  =  né à.db  \r\n"
    (tmp_path / settings.FILE_NAME).write_bytes(text.encode(encoding))
    values = settings.resolve({"VK_LAYER_SETTINGS_PATH": str(tmp_path)}, {})
    assert (values["stacks"], values["output"]) == ("5", "né à.db")


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({"VK_TRACE_OUTPUT": "/proc/none/out.db"}, "cannot write /proc/none/out.db"),
        ({"VK_TRACE_OUTPUT": "."}, "it is a folder"),
        ({"VK_TRACE_HOST": "most"}, "VK_TRACE_HOST: bad host 'most'"),
        ({"VK_TRACE_FAIL": "device:0"}, "N from 1"),
        ({"VK_TRACE_HANDLERS": "gone.py"}, "no such file"),
        ({"VK_TRACE_PROFILE": "desktop"}, "not discrete or mobile"),
        ({"VK_TRACE_PYTHON": "/nowhere/python"}, "cannot start Python"),
        ({"VK_TRACE_PYTHON": "/bin/false", "VK_TRACE_LIBPYTHON": "/no.so"}, "did not start"),
        ({"VK_TRACE_PYTHON": ""}, "no Python is set"),
    ],
)
def test_bad_set_up_gets_one_line_and_the_app_runs_on(lab, env, cause):
    app = lab.build('release(allocate(1, 0)); stop(); start(); puts("done");')
    outcome = lab.call([app], lab.layer_environment(env=env))
    assert (outcome.returncode, outcome.stdout, outcome.paths) == (0, "done\n", [])
    (line,) = outcome.stderr.splitlines()
    assert cause in line


def test_without_libpython_a_worker_records(lab):
    outcome = lab.call([lab.build("")], lab.layer_environment(env={"VK_TRACE_LIBPYTHON": ""}))
    assert outcome.rows("SELECT recorder, status FROM trace") == [("worker", "complete")]


def test_the_layer_never_overwrites(lab):
    taken = lab.write("vk-trace.db", "precious")
    environment = lab.layer_environment(env={"VK_TRACE_OUTPUT": "vk-trace.db"})
    outcome = lab.call([lab.build("")], environment)
    assert taken.read_text() == "precious"
    assert outcome.path.name == f"vk-trace.{outcome.trace.info['pid']}.db"
    assert "is taken" in outcome.stderr


def test_the_manifest_lists_every_setting_for_vkconfig():
    entries = json.loads(built.MANIFEST.read_text())["layer"]["features"]["settings"]
    assert [entry["env"] for entry in entries] == [s.variable for s in settings.SETTINGS]


def resolved(folder, text, **environment):
    (folder / "ours.txt").write_bytes(text)
    return settings.resolve({"VK_LAYER_SETTINGS_PATH": str(folder / "ours.txt")} | environment, {})


@pytest.mark.parametrize(
    ("line", "output"),
    [
        (b'vktrace_memory.output = "build#12.db"', "build#12.db"),
        (b"vktrace_memory.output = build#12.db # for CI", "build#12.db"),
        (b"VKTRACE_MEMORY.Output = 'a b.db' # for CI", "a b.db"),
        (b"other.key = caf\xe9 # r\xe9glage\nvktrace_memory.output = a.db # \xe9", "a.db"),
        (b"vktrace_memory.output = ~/a.db", os.path.expanduser("~/a.db")),
    ],
)
def test_lines_as_people_write_them(tmp_path, line, output):
    assert resolved(tmp_path, line)["output"] == output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"vk_trace.output = a.db", "write vktrace_memory.output"),
        (b"VK_LAYER_VKTRACE_memory.host = off", "write vktrace_memory.host"),
        (b'vktrace_memory.output = "a.db', "quotes"),
        (b"vktrace_memory.output = caf\xe9.db", "line 1: not UTF-8"),
        (b"vktrace_memory.stacks = " + b"9" * 5000, "whole number"),
    ],
    ids=range(5),
)
def test_a_line_that_is_nearly_right_is_not_ignored(tmp_path, line, cause):
    with pytest.raises(VkTraceError, match=cause) as refusal:
        resolved(tmp_path, line)
    assert len(str(refusal.value)) < 400


def test_a_settings_path_that_does_not_exist_is_said(lab):
    environment = lab.layer_environment(env={"VK_LAYER_SETTINGS_PATH": "gone.txt"})
    outcome = lab.call([lab.build("")], environment)
    assert (outcome.returncode, outcome.paths) == (0, [])
    assert "'gone.txt', which does not exist" in outcome.stderr


def test_vkconfig_is_heard_past_another_layers_file(lab):
    lab.write(settings.FILE_NAME, "khronos_validation.other = 1\n")
    (lab.folder / ".local/share/vulkan/settings.d").mkdir(parents=True)
    lab.write(f".local/share/vulkan/settings.d/{settings.FILE_NAME}", "vktrace_memory.stacks = 5")
    variables = {
        "VK_VKTRACE_MEMORY_HOST": "off",
        "VK_VKTRACE_MEMORY_SUPPRESS": "map-*",
        "VK_TRACE_SUPPRESS": "object-leak",
    }
    outcome = lab.call([lab.build("")], lab.layer_environment(env=variables))
    assert outcome.rows("SELECT stacks, host, suppress FROM trace") == [(5, "off", "object-leak")]
