"""Observations, and the one reader of the files that hold them."""
