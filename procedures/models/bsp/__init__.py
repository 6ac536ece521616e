"""Bayesian surplus production (Clarke and McAllister)."""
