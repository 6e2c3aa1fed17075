"""Presents what the analysis hands it: in the terminal, as JSON, as a page and for Perfetto."""
