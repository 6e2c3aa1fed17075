/* Submits and presents, which divide a trace into frames. This is called before the driver. */
#pragma once
#include "calls/call.h"

void record_frame(struct call *call);
