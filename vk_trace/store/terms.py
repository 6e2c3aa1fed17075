"""Values that a trace's writer and its readers must agree on."""

from typing import Final

SCOPES: Final = ["command", "object", "cache", "device", "instance"]  # by VkSystemAllocationScope
OWN_BLAMES: Final = ("app", "allocator")  # what the app's authors can mend
BUILT_IN_PROFILES: Final = ("discrete", "mobile")

# From here up, a summary keeps each allocation's own row, and the finding `thrash` looks at it.
LARGE_ALLOCATION: Final = 256 << 10
