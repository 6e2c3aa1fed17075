#pragma once
#include "options/profile/profile.h"

/* Before an allocation is freed. The caller holds the device's lock. */
void check_touches(struct dispatch *device, const struct allocation *allocation);

/* The same for all of a device's allocations: as it is destroyed, or at exit unless it is forgotten by then. */
void check_before_destroy(struct call *call);
void check_at_exit(struct dispatch *device);
void checks_forget(struct dispatch *device);
void checks_after_fork(void);
