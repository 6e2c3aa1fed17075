"""Files that people write, files that commands write, and the traces of one run."""
