"""The public functions. Only they combine computing, storing and reporting."""
