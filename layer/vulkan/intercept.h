/* A command's wrapper is generated. Where the core defines INTERCEPT(vkName), that and its aliases'
 * call it in place of `next`. The parameters have the specification's names. */
#pragma once
#include "intercepts.h"

#pragma GCC diagnostic ignored "-Wunused-parameter" /* it gets all of its command's */

#define AROUND(command, function) RESULT_##command function(struct call *call, PFN_##command next, PARAMETERS_##command)
#define INTERCEPT(command) AROUND(command, intercept_##command)

#define EACH(item, array, count) for (__typeof__(&*(array)) item = (array); item && item < (array) + (count); item++)
