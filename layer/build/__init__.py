"""Builds the layer. Nothing here is installed."""
