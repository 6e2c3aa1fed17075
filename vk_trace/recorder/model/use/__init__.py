"""Which submit reads or writes which range of which resource, and whether that is certain."""
