"""Tells what an app holds from what it needs, for the metric and the findings alike.

`device_memory.py` reads the trace; `resources.py`, `sharing.py` and `pools.py` find the patterns;
and `savings.py` works out what mending them would take off the level.
"""
