"""Handlers take the journal's records, show them to the rules, and change the model.

`dispatch.py` names the handler of each record. A command's request and its result are handled side
by side, and `returns.py` brings the result there.
"""
