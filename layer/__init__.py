"""The C layer's sources, and the Python that builds them."""
