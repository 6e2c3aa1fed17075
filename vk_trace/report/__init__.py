"""Reports on traces, read through the public relations only."""
