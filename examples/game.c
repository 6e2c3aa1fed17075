/* A game whose memory keeps rising. docs/walkthrough.md finds out why. It needs no window. */
#include "engine.h"

static struct texture *logo, *backdrop, *tiles[24];

static void open_menu(void) {
    logo = create_texture("logo", 256);
    backdrop = create_texture("blurred backdrop", 1024);
}

static void close_menu(void) {
    destroy_texture(logo);
}

static void load_level(void) {
    for (int i = 0; i < 24; i++) tiles[i] = create_texture("tile", i % 3 ? 512 : 1024);
}

static void unload_level(void) {
    for (int i = 0; i < 24; i++) destroy_texture(tiles[i]);
}

int main(void) {
    start_engine();
    for (int visit = 0; visit < 8; visit++) {
        open_menu();
        mark("vk-trace:menu");
        draw_frames(20);
        close_menu();

        load_level();
        draw_frames(40);
        unload_level();
    }
    stop_engine();
}
