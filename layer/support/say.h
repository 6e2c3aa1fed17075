/* One line on stderr. */
#pragma once

__attribute__((format(printf, 1, 2))) void say(const char *format, ...);

/* The same for two short texts, in a signal handler too. */
void say_both(const char *first, const char *second);
