"""Files that commands write, and the traces of one run."""
