"""The live state of a traced process, kept up by one handler per record. No SQL and no I/O.

Handlers report events to the rules and leave rows for the store. Given the same records they make
the same rows with the same ids, which is what lets recovery replay a journal over a trace.
"""
