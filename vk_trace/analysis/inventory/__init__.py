"""Whose the bytes are at a moment. Every output reads this, and store/ownership.py has its rule."""
