/* Submits and presents, which divide a trace into frames. Both are called before the driver. */
#pragma once
#include "calls/call.h"

void record_submit(struct call *call);
void record_frame(struct call *call);
