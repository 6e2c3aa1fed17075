"""Bytes decide the order and the severity, and each is counted once."""

from tests.findings.reported import in_engine, report_on

KiB, MiB = 1 << 10, 1 << 20


def test_a_kibibyte_is_no_warning(lab):
    body = """VkDeviceMemory block = allocate(MiB, 0);
        REPEAT(64) vkBindBufferMemory(device, new_buffer(16), block, i * 256), end_frame(); // guilty
        exit(0);"""
    finding = report_on(lab, body).first("growth")
    assert (finding["severity"], finding["bytes"]) == ("note", KiB)


def test_the_heavier_finding_leads_whatever_its_kind(lab):
    body = """VkDeviceMemory block = allocate(300 * MiB, 0);
        REPEAT(60) vkBindBufferMemory(device, new_buffer(64 * KiB), block, i * 64 * KiB), end_frame();
        exit(0);"""
    reported = report_on(lab, body)
    assert [finding["kind"] for finding in reported.serious] == ["fragmentation", "growth"]


def test_host_memory_weighs_as_much_as_device_memory(lab):
    body = """VkDescriptorPoolSize size = {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1 << 12};
        REPEAT(20) {
            MAKE(DescriptorPool, NULL, TYPE(DESCRIPTOR_POOL_CREATE_INFO), .maxSets = 1, .poolSizeCount = 1, .pPoolSizes = &size); // guilty
            allocate(128 * KiB, 0), end_frame();
        }
        exit(0);"""
    finding = report_on(lab, body, driver="swiftshader").first("growth")
    assert (finding["severity"], finding["host_bytes"] > 20 * MiB) == ("warning", True)


def test_blocks_that_were_never_full_blame_nothing_in_them(lab):
    top = """APART VkDeviceMemory open_block(void) { return allocate(160 * MiB, 0); } // guilty
        APART VkDeviceMemory room(void) { VkDeviceMemory block = open_block(); return map(block, 0, VK_WHOLE_SIZE), block; }
        APART void place(void) {
            VkDeviceMemory block = room();
            REPEAT(2) vkBindBufferMemory(device, new_buffer(MiB), block, i * MiB);
        }
        APART void camera(void) { place(); }
        APART void banner(void) { place(); }"""
    reported = in_engine(lab, "camera(), banner(), draw(20), exit(0);", top)
    finding = reported.first("fragmentation")
    assert finding["severity"] == "warning"
    assert not any(name in str(finding) for name in ("camera", "banner"))
    assert [f["kind"] for f in reported.findings] == ["fragmentation", "mapped"]
    assert sum(f["bytes"] for f in reported.findings) <= reported.metrics["device.peak_bytes"]


def test_empty_blocks_that_are_never_freed_are_the_allocators(lab):
    body = "REPEAT(80) KEEP(make_buffer(4 * MiB, VERTICES)); draw(5); REPEAT(80) discard(--next); draw(60);"
    finding = in_engine(lab, body).first("fragmentation", marker=None)
    assert finding["location"]["function"] == "new_block"
    assert finding["details"][0] == "40 blocks (320 MiB) with nothing left"
