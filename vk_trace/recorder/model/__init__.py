"""The live state of a traced process, which `handlers/` keeps up. No SQL and no I/O.

The same records give the same state with the same ids, which is what lets recovery replay a journal
over a trace. The build compiles this package: see docs/development.md for what that allows.
"""
