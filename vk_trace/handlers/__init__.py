"""Handlers, which change the model as records arrive."""
