"""The manual. `tables.py` fills in the parts that the code defines."""
