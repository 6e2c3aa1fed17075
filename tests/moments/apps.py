"""A game that goes from its menu to a level and back. With "bad", each visit keeps a thumbnail."""

import contextlib
import subprocess

from tests.support.lab import wait_for_events

THUMBNAIL = 256 * 256 * 4

GAME_TOP = """
    #include "engine.h"
    #include "steady_clock.h"
    static struct thing level[20], menu[3];
    APART void open_menu(void) {
        menu[0] = picture(256);
        menu[1] = make_buffer(128 * KiB, VERTICES);
        menu[2] = picture(256); // guilty
        NAME(IMAGE, menu[2].image, "thumbnail");
    }
    APART void close_menu(void) {
        if (BAD) KEEP(menu[2]);
        REPEAT(BAD ? 2 : 3) discard(&menu[i]);
    }
    APART void load_level(void) { REPEAT(20) level[i] = i % 2 ? picture(256) : make_buffer(MiB, VERTICES); }
    APART void play(int frames) { REPEAT(frames) draw(1), spend(1000); }
"""
GAME = """
    load_scene();
    open_menu();
    REPEAT(4) {
        play(5), MARK("menu"), play(5);
        close_menu(), load_level(), play(10);
        REPEAT(20) discard(&level[i]);
        open_menu();
    }
    play(1), close_menu(), tidy();
"""

# Between its two marks, the callers of each loader trade places.
TRADES_TOP = """
    static VkDeviceMemory load_asset(size_t size) { return allocate(size, 0); }
    static VkDeviceMemory load_map(size_t size) { return allocate(size, 0); } // enlarged
    static VkDeviceMemory open_map(size_t size) { return load_map(size); }
"""
TRADES = """
    VkDeviceMemory logo = load_asset(MiB); // freed
    VkDeviceMemory small = open_map(MiB);
    MARK("m"), release(logo), release(small);
    load_asset(MiB); // leaked
    open_map(65 * MiB);
    MARK("m"), exit(0);
"""

# Each character of its input is one step, which it then confirms.
PUPPET = """
    for (int step; puts("ready"), fflush(stdout), (step = getchar()) != EOF;) {
        if (step == 'a') allocate(MiB, 0); // each step
        if (step == 't') REPEAT(3000) release(allocate(64, 0));
        if (step == 'l') allocate(8 * MiB, 0); // loading
        else end_frame();
    }
    exit(0);
"""


def game(lab, *arguments, **settings):
    return lab.run(lab.build(GAME, top=GAME_TOP), *arguments, **settings)


@contextlib.contextmanager
def puppet(lab, **settings):
    """Yields the running app, whose trace is live.db, and a function that has it take steps."""
    env = {f"VK_TRACE_{k.upper()}": v for k, v in (settings | {"output": "live.db"}).items()}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = lab.layer_environment(env=env)
    with subprocess.Popen([lab.build(PUPPET)], env=environment, cwd=lab.folder, **pipes) as app:

        def steps(letters):
            for letter in letters:
                app.stdin.write(letter), app.stdin.flush()
                assert app.stdout.readline() == "ready\n"

        assert app.stdout.readline() == "ready\n"
        try:
            wait_for_events(lab.folder / "live.db")
            yield app, steps
        except BaseException:
            app.kill()
            raise
