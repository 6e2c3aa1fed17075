"""Turns a trace into one list of findings. Reports and the gate only present or judge that."""
