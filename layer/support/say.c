#include "support/say.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "system/process.h"

#define PREFIX "vk-trace: "

void say(const char *format, ...) {
    char line[4096] = PREFIX;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + strlen(PREFIX), sizeof line - sizeof PREFIX, format, arguments);
    va_end(arguments);
    process_complain(line, strlen(strcat(line, "\n")));
}

void say_both(const char *first, const char *second) {
    char line[400] = PREFIX;
    strncat(strncat(line, first, 256), second, 128);
    process_complain(line, strlen(strcat(line, "\n")));
}
