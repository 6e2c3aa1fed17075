"""What is held long after its last use, or long before its first."""

from tests.waste.apps import SIZE, about, cases, check_mending, check_needed, game, words


def test_kept_upload_buffers_are_one_warning_with_the_line_of_their_last_use(lab):
    body = """
        Thing weights[6];
        REPEAT(6) {
            weights[i] = buffer(USE(STORAGE_BUFFER));
            Thing initial = staging_buffer(); // guilty
            write_to(initial, i);
            copy_all(initial, weights[i]); // last use
            next_frame();
            if (!BAD) drop(initial);
            for (int loaded = 0; loaded <= i; loaded++) show(weights[loaded]);
        }
        FRAMES(30) REPEAT(6) show(weights[i])"""
    finding = check_mending(lab, game(lab, body), "idle")
    assert (finding["severity"], finding["count"]) == ("warning", 6)
    assert finding["bytes"] == about(5 * SIZE)  # one is needed at the peak
    assert lab.line_of("// last use") in " ".join(finding["details"])


IDLE = {
    "a splash screen that is kept": """
        Thing splash = image(TEXTURE); // guilty
        overwrite(splash);
        FRAMES(3) show(splash);
        if (!BAD) drop(splash);
        play(30)""",
    "credits that are made at the start": """
        Thing credits;
        #define make_credits() credits = image(TEXTURE)
        if (BAD) make_credits(); // guilty
        Thing level = play(30);
        drop(level);
        if (!BAD) make_credits();
        overwrite(credits);
        FRAMES(3) show(credits)""",
    "an allocation that outlives its buffer": """
        Thing intro = buffer(0); // guilty
        overwrite(intro);
        FRAMES(3) show(intro);
        DESTROY(Buffer, intro.buffer);
        if (!BAD) release(intro.memory);
        play(30)""",
    "a buffer whose place in a block could be reused": """
        VkDeviceMemory block = block_of((1 + BAD) * SIZE);
        Thing intro = {new_buffer(SIZE)}; // guilty
        vkBindBufferMemory(device, intro.buffer, block, 0), overwrite(intro);
        FRAMES(3) show(intro);
        if (!BAD) DESTROY(Buffer, intro.buffer);
        Thing level = buffer_at(block, BAD * SIZE, SIZE, "level");
        overwrite(level);
        FRAMES(30) show(level)""",
}


@cases("body", IDLE)
def test_it_need_not_be_held_at_the_peak(lab, body):
    assert check_mending(lab, game(lab, body), "idle")["bytes"] == about(SIZE)


def test_what_is_needed_at_the_peak_comes_off_the_steady_level(lab):
    body = """
        Thing mesh = buffer(0);
        Thing staging = staging_buffer(); // guilty
        write_to(staging, 1), copy_all(staging, mesh), next_frame();
        if (!BAD) drop(staging);
        FRAMES(30) show(mesh)"""

    def last_level(judged):
        return judged.outcome.column("SELECT device_bytes FROM frames ORDER BY frame")[-1]

    finding = check_mending(lab, game(lab, body), "idle", held=last_level, level="steady")
    assert finding["bytes"] == about(SIZE)
    assert "steady" in words(finding)


NOT_IDLE = {
    "freed a few frames late": """
        Thing splash = buffer(0), level = buffer(0);
        overwrite(splash), overwrite(level);
        FRAMES(30) show(splash), show(level);
        Thing next = play(4);
        drop(splash), drop(level), drop(next)""",
    "used now and then": """
        Thing map = buffer(0);
        overwrite(map);
        FRAMES(61) if (frame % 20 == 0) show(map)""",
    "a ring of upload buffers": """
        Thing ring[3];
        char *bytes[3];
        REPEAT(3) ring[i] = staging_buffer(), bytes[i] = write_to(ring[i], 0);
        FRAMES(30) bytes[frame % 3][0] = frame, show(ring[frame % 3])""",
}


@cases("body", NOT_IDLE)
def test_a_short_wait_or_one_between_uses_is_no_waste(lab, body):
    check_needed(lab, game(lab, body))
