"""Starts a command under the layer: the loader's variables, registration, and a run's files."""
