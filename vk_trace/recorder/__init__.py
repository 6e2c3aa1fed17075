"""Follows a running app, on a thread of its own or as its worker."""
