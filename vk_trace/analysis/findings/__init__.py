"""A module for each kind of finding. kinds.py makes the one list of them."""
