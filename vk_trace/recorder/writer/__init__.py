"""Gives the model's rows to the store, one for each thing or as a summary."""
