"""Takes a journal through the handlers into a trace, for a recorder or in recovery."""
