"""The command line: thin shells on the Python functions."""
