"""Turns a trace into an inventory and one list of findings, for reports and for the gate."""
