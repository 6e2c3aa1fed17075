/* Return addresses, from libunwind where it is installed, which is twenty times faster than libc. */
#pragma once

typedef int (*unwinder)(void **addresses, int count);

unwinder load_unwinder(void);
