"""Refused calls, crashes, and the line behind a violation."""

import signal
import sys

import pytest

from tests.findings.reported import ENGINE, Reported, in_engine, place, report_on
from vk_trace.analysis.summary import Summary
from vk_trace.analysis.traced_run import TracedRun
from vk_trace.report.summary import summary_lines

SMALL_HEAP_FULL = "REPEAT(4) allocate(63 * MiB, 3);\n"
TAKE = """APART VkDeviceMemory take_memory(size_t size, int type) { return allocate(size, type); }
    APART void grab(void) {
        if (!take_memory(8 * MiB, 3)) // refused
            %s; // retry
    }"""


def test_refusals_that_are_followed_by_tiny_allocations(lab):
    body = SMALL_HEAP_FULL + "REPEAT(30) grab(); exit(0);"
    reported = report_on(lab, body, ENGINE + TAKE % "take_memory(KiB, 3)", profile="discrete")
    finding = reported.first("failed-calls", "// retry")
    assert finding["summary"] == (
        "30 vkAllocateMemory calls for 8 MiB failed in heap 2 with VK_ERROR_OUT_OF_DEVICE_MEMORY in "
        "frame 0, each followed by an allocation of only 1 KiB, while heaps 0 and 1 were empty."
    )
    assert reported.findings == [finding]  # no heap was ever exceeded
    assert reported.metrics["device.failed_allocations"] == 30


def test_a_fallback_to_another_heap(lab):
    body = SMALL_HEAP_FULL + "grab(); exit(0);"
    reported = report_on(lab, body, ENGINE + TAKE % "take_memory(8 * MiB, 1)", profile="discrete")
    assert (
        "followed by a fallback to heap 1"
        in reported.first("failed-calls", "// refused")["summary"]
    )


def test_a_refusal_that_the_app_dies_of(lab):
    top = ENGINE + TAKE % "abort()"
    reported = report_on(lab, SMALL_HEAP_FULL + "grab();", top, profile="discrete", status=134)
    crash, refusal = reported.findings
    assert (crash["kind"], refusal["severity"]) == ("crash", "error")
    assert refusal["summary"].endswith("then the app died of SIGABRT.")


def test_each_kind_of_failed_call_is_a_row(lab):
    script = """IN(vkCreateSampler) call->result = VK_ERROR_TOO_MANY_OBJECTS;
        IN(vkMapMemory) call->result = VK_ERROR_MEMORY_MAP_FAILED;
        IN(vkBindBufferMemory2) call->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;
        IN(vkDeviceWaitIdle) call->result = VK_ERROR_DEVICE_LOST;
        IN(vkGetPipelineCacheData) call->result = VK_ERROR_UNKNOWN;"""
    body = """VkDeviceMemory memory = allocate(256, COHERENT);
        new_sampler(), map(memory, 0, 256);
        vkBindBufferMemory2(device, 1, &(VkBindBufferMemoryInfo){TYPE(BIND_BUFFER_MEMORY_INFO), NULL, new_buffer(4), memory});
        vkGetPipelineCacheData(device, MAKE(PipelineCache, NULL, TYPE(PIPELINE_CACHE_CREATE_INFO)), &(size_t){0}, NULL);
        vkDeviceWaitIdle(device); // guilty
        exit(0);"""
    reported = report_on(lab, body, script=script)
    rows = "SELECT command, result FROM failed_calls JOIN sites USING (stack_id) ORDER BY time_ns"
    assert reported.outcome.rows(rows) == [
        ("vkCreateSampler", "VK_ERROR_TOO_MANY_OBJECTS"),
        ("vkMapMemory", "VK_ERROR_MEMORY_MAP_FAILED"),
        ("vkBindBufferMemory2", "VK_ERROR_OUT_OF_DEVICE_MEMORY"),
        ("vkDeviceWaitIdle", "VK_ERROR_DEVICE_LOST"),
    ]
    assert reported.first("failed-calls")["severity"] == "error"
    assert len(reported.findings) == 4


@pytest.mark.parametrize("recorder", ["embedded", "worker"])
def test_a_crash_names_the_signal_and_each_threads_command(lab, recorder):
    top = "_Atomic int waits; void *waiter(void *unused) { vkDeviceWaitIdle(device); }"
    script = "IN(vkDeviceWaitIdle) waits = 1, pause(); IN(vkAllocateMemory) raise(SIGSEGV);"
    body = """pthread_create(&(pthread_t){0}, NULL, waiter, NULL);
        while (!waits) usleep(100);
        allocate(1, 0); // guilty"""
    reported = report_on(lab, body, top, script=script, status=139, recorder=recorder)
    summary = reported.first("crash")["summary"]
    assert (
        summary == "The app died of SIGSEGV in frame 0, in vkAllocateMemory and vkDeviceWaitIdle."
    )
    assert reported.outcome.rows("SELECT exit_status, signal FROM trace") == [
        (None, signal.SIGSEGV)
    ]
    assert "legal" not in reported.text()


def test_a_script_passes_its_apps_signal_on(lab):
    outcome = lab.run(["sh", "-c", f"{lab.build('abort();')}; exit $?"])
    assert "SIGABRT" in Reported(lab, outcome).first("crash", None)["summary"]


def test_a_teardown_that_crashes_shows_what_was_left(lab):
    body = """make_buffer(4 * KiB, VERTICES); // lost
        draw(20);
        REPEAT(3) discard(&ring[i]);
        while (next > held) discard(--next);
        abort();"""
    reported = in_engine(lab, body, status=134)
    crash, leak = reported.findings
    assert "SIGABRT during teardown" in crash["summary"]
    assert (leak["kind"], leak["count"], place(leak)) == ("leak", 1, lab.line_of("// lost"))


@pytest.mark.parametrize(
    ("ending", "status", "columns"),
    [("exit(7)", 7, (7, None)), ("_exit(0)", 0, (0, None)), ("raise(SIGTERM)", 143, (None, 15))],
)
def test_an_ordinary_ending_is_no_crash(lab, ending, status, columns):
    reported = report_on(lab, f"new_sampler(); {ending};", status=status)
    assert reported.findings == []
    assert reported.outcome.rows("SELECT exit_status, signal FROM trace") == [columns]
    assert "crash" not in reported.text() + lab.cli("check", reported.outcome.path).stderr


def test_an_ending_that_nobody_saw_gets_no_all_clear(lab):
    reported = Reported(
        lab, lab.call([lab.build("new_sampler(); abort();")], lab.layer_environment())
    )
    assert reported.findings == []
    assert "crashed, was killed or called _exit" in reported.text()
    assert "legal" not in reported.text()
    assert "No leaks" not in reported.text()


def test_a_worker_sees_how_an_app_ended_that_its_parent_has_not_collected(lab):
    app = lab.build("abort();")
    parent = """if True:
        import glob, os, subprocess, sys, time
        app = subprocess.Popen(sys.argv[1])
        os.waitid(os.P_PID, app.pid, os.WEXITED | os.WNOWAIT)
        while glob.glob("*.vkjournal"): time.sleep(0.01)"""
    environment = lab.layer_environment(env={"VK_TRACE_RECORDER": "worker"})
    outcome = lab.call([sys.executable, "-c", parent, app], environment)
    assert outcome.value("SELECT signal FROM trace") == signal.SIGABRT


def test_a_missing_flush_is_told_at_each_resources_line(lab):
    top = """APART void send(struct thing staged) {
            memset(map(staged.block->memory, 0, VK_WHOLE_SIZE) + staged.page * PAGE, 7, 9);
            end_frame(), unmap(staged.block->memory), discard(&staged);
        }
        APART void upload_font(void) { send(make_buffer(PAGE, STAGING)); } // guilty"""
    reported = in_engine(lab, "upload_font();", top, before="memory_type = 1;", profile="mobile")
    finding = reported.first("violation")
    assert finding["rule"] == "write-not-flushed"
    assert "in type 1 (DEVICE_LOCAL|HOST_VISIBLE|HOST_CACHED)" in finding["summary"]
    locations = {v.rule: v.location for v in reported.outcome.own_violations}
    assert locations["write-not-flushed"].startswith("send (")  # as baselines know it
    for printed in (
        lab.cli("check", reported.outcome.path).stdout,
        "\n".join(summary_lines(Summary(TracedRun(reported.outcome.trace)))),
    ):
        assert f"at upload_font ({lab.line_of('guilty')}" in printed
        assert "The vkQueueSubmit is at" in printed


def test_a_count_that_is_passed_points_to_who_holds_the_most(lab):
    body = "REPEAT(4096) allocate(1, 0); // guilty\nallocate(2, 0);\nexit(0);"
    finding = report_on(lab, body, profile="discrete").first("violation")
    assert finding["rule"] == "mem-count-limit"
    assert finding["details"][0].startswith("4,096 allocations held by main")


def test_one_mistake_in_a_wrapper_is_one_finding_and_a_callers_mistake_is_the_callers(lab):
    top = """APART void sync_range(VkDeviceMemory memory, size_t at) { flush(memory, at, VK_WHOLE_SIZE); } // wrapper
        APART void hud(VkDeviceMemory memory) { sync_range(memory, 1); } // guilty
        APART void sky(VkDeviceMemory memory) { sync_range(memory, %d); }"""
    body = "VkDeviceMemory m = allocate(256, NON_COHERENT); map(m, 0, 256), hud(m), sky(m), release(m);"
    assert len(report_on(lab, body, ENGINE + top % 64, script="").first("violation")["stack"]) == 3
    reported = report_on(lab, body, ENGINE + top % 2, script="")
    assert reported.findings == [reported.first("violation", "// wrapper")]
    assert reported.findings[0]["count"] == 2
