#include "support/say.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "system/process.h"

enum { LONGEST_TEXT = 4000 };

void say_both(const char *first, const char *second) {
    char line[LONGEST_TEXT + 16] = "vk-trace: ";
    strncat(line, first, LONGEST_TEXT);
    strncat(line, second, sizeof line - 2 - strlen(line));
    process_complain(line, strlen(strcat(line, "\n")));
}

void say(const char *format, ...) {
    char text[LONGEST_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    say_both(text, "");
}
