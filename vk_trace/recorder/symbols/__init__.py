"""Names for what is not in a binary's symbols: other layers, and a Python host's script."""
