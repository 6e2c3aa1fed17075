/* Preloaded into a vkd3d demo, which draws a frame whenever no event waits: presses Escape after a
 * fixed number of them. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>

enum { FRAMES = 100, KEY_PRESS = 2, ESCAPE = 9 };

/* xcb_key_press_event_t */
struct key_press { uint8_t type, key; uint16_t sequence; uint32_t time, root, window, rest[5]; };

static uint32_t shown;

unsigned xcb_map_window(void *connection, uint32_t window) {
    unsigned (*real)(void *, uint32_t) = dlsym(RTLD_NEXT, "xcb_map_window");
    return real(connection, shown = window);
}

void *xcb_poll_for_event(void *connection) {
    static int frames;
    void *(*real)(void *) = dlsym(RTLD_NEXT, "xcb_poll_for_event");
    void *event = real(connection);
    if (event || frames++ < FRAMES) return event;
    struct key_press *escape = malloc(sizeof *escape);
    *escape = (struct key_press){KEY_PRESS, ESCAPE, .window = shown};
    return escape;
}
