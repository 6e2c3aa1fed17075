"""The same history gives the same answers, however it is recorded."""
