#pragma once

/* One line on stderr, in one write, without touching the app's stdio. */
__attribute__((format(printf, 1, 2))) void say(const char *format, ...);
