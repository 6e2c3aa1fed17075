"""Values that a trace's writer and its readers must agree on."""

from typing import Final

NEVER: Final = (1 << 63) - 1  # later than any seq or frame

SCOPES: Final = ["command", "object", "cache", "device", "instance"]  # by VkSystemAllocationScope
OWN_BLAMES: Final = ("app", "allocator")  # what the app's authors can mend
BUILT_IN_PROFILES: Final = ("discrete", "mobile")

# From here up, a summary keeps each allocation's own row, and the finding `thrash` looks at it.
LARGE_ALLOCATION: Final = 256 << 10

# Under `waste`: what work did with a resource.
UNTOUCHED: Final = "untouched"
UPLOADED: Final = "uploaded"  # from a buffer, and never read
UNREAD: Final = "unread"  # written otherwise, and never read
WRITTEN_ONLY: Final = (UPLOADED, UNREAD)
TRANSIENT: Final = "transient"  # never loaded or stored, on a device with lazy memory
STAGING: Final = "staging"  # it is only for transfers, and was only copied from
INHERITED: Final = "inherited"  # read, and given nothing but what an earlier resource left
READ: Final = "read"

# And why it may have been used unseen.
BINDLESS: Final = "bindless"
ADDRESSED: Final = "addressed"
UNFOLLOWED: Final = "unfollowed"
SPECIAL: Final = "special"
SHARED: Final = "shared"
ALIASED: Final = "aliased"
